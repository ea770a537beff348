//! Connects to NATS with the addresses, credentials and certificates that the operator gives.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use async_nats::{Client, ConnectError, ConnectErrorKind, ConnectOptions, ServerAddr};
use percent_encoding::percent_decode_str;

use super::RETRY_PAUSE;

const PING_INTERVAL: Duration = Duration::from_secs(5);

/// Where NATS is, and how to log in to it. It has no `Debug`, as a URL may have a password.
pub struct NatsOptions {
    /// The servers. A login in one of them is used for all.
    pub urls: Vec<String>,
    /// The copies that NATS keeps, if the streams have yet to be made. By default 3 in a cluster, and otherwise 1.
    pub replicas: Option<usize>,
    /// The most that NATS keeps of rows and sessions, if the streams have yet to be made.
    pub max_bytes: Option<usize>,
    /// A credentials file, with a user's JWT and seed.
    pub creds: Option<PathBuf>,
    /// A file with the seed of a user's nkey.
    pub nkey: Option<PathBuf>,
    /// The certificate authorities to trust instead of the system's, in PEM.
    pub ca: Option<PathBuf>,
    /// A client certificate, in PEM.
    pub cert: Option<PathBuf>,
    /// The private key of that certificate, in PEM.
    pub key: Option<PathBuf>,
    /// Whether to begin with the TLS handshake.
    pub tls_first: bool,
}

/// What a URL has before its `@`. It has no `Debug`, so that it cannot be logged by mistake.
#[derive(Clone, PartialEq)]
enum Login {
    Token(String),
    Password { user: String, password: String },
}

impl Login {
    fn parse(text: &str) -> Login {
        match text.split_once(':') {
            Some((user, password)) => Login::Password { user: user.to_owned(), password: password.to_owned() },
            None => Login::Token(text.to_owned()),
        }
    }

    fn percent_decoded(&self) -> Login {
        let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        match self {
            Login::Token(token) => Login::Token(decode(token)),
            Login::Password { user, password } => Login::Password { user: decode(user), password: decode(password) },
        }
    }
}

/// The servers of `--nats`. Their addresses have no login, since the library logs them.
struct Servers {
    addresses: Vec<ServerAddr>,
    /// The login of the first URL that has one. It is used for every server.
    login: Option<Login>,
}

impl Servers {
    /// The login ends at a URL's last `@`, so its characters need no escapes.
    fn parse(pieces: &[String]) -> anyhow::Result<Servers> {
        let mut servers = Servers { addresses: Vec::new(), login: None };
        for (index, url) in join_split_logins(pieces).iter().enumerate() {
            let (scheme, rest) = split_scheme(url).unwrap_or(("nats", url));
            let (login, host) = rest.rsplit_once('@').unwrap_or(("", rest));
            let address = format!("{scheme}://{host}")
                .parse()
                .with_context(|| format!("URL {} of --nats is not one such as nats://127.0.0.1:4222", index + 1))?;
            servers.addresses.push(address);
            if servers.login.is_none() && !login.is_empty() {
                servers.login = Some(Login::parse(login));
            }
        }
        Ok(servers)
    }
}

fn split_scheme(url: &str) -> Option<(&str, &str)> {
    url.split_once("://").filter(|(scheme, _)| scheme.bytes().all(|byte| byte.is_ascii_alphabetic()))
}

/// The flag's value has been split at every comma. This puts together again each URL that had a comma in its login.
fn join_split_logins(pieces: &[String]) -> Vec<String> {
    let mut urls: Vec<String> = Vec::new();
    for piece in pieces {
        urls.push(piece.clone());
        let ends_a_login = piece.contains('@') && split_scheme(piece).is_none();
        let start = urls.iter().rposition(|url| split_scheme(url).is_some());
        if let Some(start) = start.filter(|&start| ends_a_login && !urls[start].contains('@')) {
            let joined = urls.split_off(start).join(",");
            urls.push(joined);
        }
    }
    urls
}

/// Returns the client, and a description of the first server for use in messages.
pub(super) async fn connect(arguments: &NatsOptions) -> anyhow::Result<(Client, String)> {
    let Servers { addresses, login } = Servers::parse(&arguments.urls)?;
    let place = format!("NATS at {}:{}", addresses[0].host(), addresses[0].port());
    let decoded = login.as_ref().map(Login::percent_decoded);
    let mut outcome = options(arguments, decoded.clone())?.connect(&addresses).await;
    // What looks like a percent escape may be a literal part of the password.
    if decoded != login && outcome.as_ref().is_err_and(|error| error.kind() == ConnectErrorKind::AuthorizationViolation)
    {
        outcome = options(arguments, login)?.connect(&addresses).await;
    }
    let client = outcome.map_err(|error| anyhow!("cannot reach {place}: {error}; {}", remedy(&error)))?;
    ensure!(client.server_info().jetstream, "{place} has no JetStream; start it with --jetstream");
    Ok((client, place))
}

fn options(arguments: &NatsOptions, login: Option<Login>) -> anyhow::Result<ConnectOptions> {
    let mut options = ConnectOptions::new()
        .name("coverplot")
        .ping_interval(PING_INTERVAL)
        .reconnect_delay_callback(|attempts| RETRY_PAUSE * attempts.saturating_sub(1).min(10) as u32);
    match login {
        Some(Login::Token(token)) => options = options.token(token),
        Some(Login::Password { user, password }) => options = options.user_and_password(user, password),
        None => {}
    }
    if let Some(path) = &arguments.creds {
        let credentials = read(path, "--nats-creds")?;
        options = options.credentials(&credentials).with_context(|| format!("--nats-creds {}", path.display()))?;
    }
    if let Some(path) = &arguments.nkey {
        let text = read(path, "--nats-nkey")?;
        let seed = text.lines().map(str::trim).find(|line| line.starts_with("SU"));
        let seed =
            seed.with_context(|| format!("--nats-nkey {} has no user's seed, which begins with SU", path.display()))?;
        options = options.nkey(seed.to_owned());
    }
    // The library reads these files at each connection, so renewed certificates need no restart.
    if let Some(path) = &arguments.ca {
        check_pem(path, "--nats-ca", "CERTIFICATE")?;
        options = options.add_root_certificates(path.clone());
    }
    if let (Some(certificate), Some(key)) = (&arguments.cert, &arguments.key) {
        check_pem(certificate, "--nats-cert", "CERTIFICATE")?;
        check_pem(key, "--nats-key", "PRIVATE KEY")?;
        options = options.add_client_certificate(certificate.clone(), key.clone());
    }
    if arguments.tls_first {
        options = options.tls_first();
    }
    Ok(options)
}

fn read(path: &Path, flag: &str) -> anyhow::Result<String> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {flag} {}", path.display()))?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// The library's own errors for a wrong file name neither the file nor its purpose.
fn check_pem(path: &Path, flag: &str, label: &str) -> anyhow::Result<()> {
    let has_label = read(path, flag)?.contains(&format!("{label}-----"));
    ensure!(has_label, "{flag} {} has no {} in PEM format", path.display(), label.to_lowercase());
    Ok(())
}

fn remedy(error: &ConnectError) -> &'static str {
    // A failed handshake is an I/O error to the library, so only the text tells its cause.
    let text = error.to_string().to_lowercase();
    match error.kind() {
        ConnectErrorKind::AuthorizationViolation => "check the login in --nats, or give --nats-creds or --nats-nkey",
        ConnectErrorKind::Authentication => "check the seed in --nats-nkey or --nats-creds",
        _ if text.contains("unknownissuer") || text.contains("badsignature") => {
            "give the certificate of the authority that signed the server's with --nats-ca"
        }
        // A server that refuses a client's certificate may close the connection before its alert has been read.
        _ if ["received fatal alert", "reset", "broken pipe"].iter().any(|sign| text.contains(sign)) => {
            "if it requires a client certificate, give one that it accepts with --nats-cert and --nats-key"
        }
        ConnectErrorKind::Tls => "check --nats-ca, --nats-cert and --nats-key, and the host name in --nats",
        ConnectErrorKind::TimedOut => "check --nats, and add --nats-tls-first if the server has handshake_first",
        _ => "start it, or check --nats",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_login_is_taken_out_of_the_addresses_whatever_it_contains() {
        for (flag, password, hosts) in [
            ("nats://u:a=b@c/d?e#f:g@one:1", "a=b@c/d?e#f:g", "one"),
            ("u:a://b@one:1,two", "a://b", "one two"),
            ("tls://u:a,b,c@one,tls://u:a,b,c@two,three", "a,b,c", "one two three"),
            ("nats://u:p@one,u:p@[::1]:4222", "p", "one ::1"),
            ("nats://one,nats://u:p@two", "p", "one two"),
        ] {
            let servers = Servers::parse(&Vec::from_iter(flag.split(',').map(str::to_owned))).unwrap();
            let expected = Login::Password { user: "u".to_owned(), password: password.to_owned() };
            assert!(servers.login == Some(expected), "{flag}");
            assert_eq!(Vec::from_iter(servers.addresses.iter().map(ServerAddr::host)).join(" "), hosts);
            assert!(servers.addresses.iter().all(|address| !address.has_user_pass()));
        }
    }
}
