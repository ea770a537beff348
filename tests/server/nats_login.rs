//! Each way of connecting to a NATS server that requires TLS.

use std::process::Command;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use nkeys::KeyPair;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::certificates::Certificates;
use crate::nats::{Nats, Settings};
use crate::running::{Server, coverplot, failure};

struct Secured {
    nats: Nats,
    certificates: Certificates,
}

impl Secured {
    fn start(tls_options: &str, authorization: &str) -> Secured {
        let certificates = Certificates::new();
        let server = certificates.nats_block(tls_options) + authorization;
        Secured { nats: Nats::start_with(1, Settings { server, ..Settings::default() }), certificates }
    }

    /// `serve` with a login before the address, and with flags whose values are files of the certificates' folder.
    fn serve(&self, login: &str, files: &[(&str, &str)]) -> (Command, TempDir) {
        let (mut command, folder) = coverplot("serve --log trace");
        command.arg("--nats").arg(format!("tls://{login}{}", self.nats.address()));
        for (flag, name) in files {
            command.arg(flag).arg(self.certificates.path(name));
        }
        (command, folder)
    }
}

const CA: (&str, &str) = ("--nats-ca", "ca.pem");

/// Checks that a server starts, is ready and stores a row in NATS. Returns its log.
fn assert_works(command: (Command, TempDir)) -> String {
    let server = Server::logged(command);
    assert_eq!(server.call("POST", "datasets/d/rows", json!([{"n": 1}])).status, 200);
    server.wait_for_readiness(200);
    assert_eq!(server.process.api.metric("coverplot_nats_connected").unwrap(), 1);
    server.log()
}

#[test]
fn tls_works_under_a_private_authority_named_by_flag_or_by_ssl_cert_file() {
    let secured = Secured::start("", "");
    assert_works(secured.serve("", &[CA]));
    let (mut command, folder) = secured.serve("", &[]);
    command.env("SSL_CERT_FILE", secured.certificates.path("ca.pem"));
    assert_works((command, folder));

    let remedy = "the authority that signed the server's with --nats-ca";
    assert!(failure(secured.serve("", &[])).contains(remedy));
    assert!(failure(secured.serve("", &[("--nats-ca", "absent.pem")])).contains("cannot read --nats-ca"));
    assert!(failure(secured.serve("", &[("--nats-ca", "server.key")])).contains("has no certificate in PEM"));
}

#[test]
fn tls_can_come_before_the_greeting() {
    let secured = Secured::start("handshake_first: true", "");
    let (mut command, folder) = secured.serve("", &[CA]);
    command.arg("--nats-tls-first");
    assert_works((command, folder));
}

#[test]
fn a_client_certificate_is_presented() {
    let secured = Secured::start("verify: true", "");
    assert_works(secured.serve("", &[CA, ("--nats-cert", "client.pem"), ("--nats-key", "client.key")]));
    let said = failure(secured.serve("", &[CA]));
    assert!(said.contains("--nats-cert"), "{said}");
}

#[test]
fn a_password_may_have_any_character_and_is_never_logged() {
    let users = r#"authorization { timeout: 30, users: [
        {user: odd, password: "hush=a@b/c:d?e#f"},
        {user: comma, password: "hush,a"},
        {user: percent, password: "hush%41"},
    ] }"#;
    let secured = Secured::start("", users);
    for login in ["odd:hush=a@b/c:d?e#f@", "odd:hush%3Da%40b%2Fc%3Ad%3Fe%23f@", "comma:hush,a@", "percent:hush%41@"] {
        assert!(!assert_works(secured.serve(login, &[CA])).contains("hush"), "{login}");
    }
    let said = failure(secured.serve("odd:hush/wrong@", &[CA]));
    assert!(said.contains("authorization violation") && !said.contains("hush"), "{said}");
}

#[test]
fn a_token_may_have_any_character_and_is_never_logged() {
    let secured = Secured::start("", r#"authorization { timeout: 30, token: "hush/a+b==" }"#);
    assert!(!assert_works(secured.serve("hush/a+b==@", &[CA])).contains("hush"));
}

#[test]
fn an_nkey_signs_in() {
    let user = KeyPair::new_user();
    let secured =
        Secured::start("", &format!("authorization {{ timeout: 30, users: [{{nkey: {}}}] }}", user.public_key()));
    let seed = user.seed().unwrap();
    std::fs::write(secured.certificates.path("user.nk"), format!("{seed}\n")).unwrap();
    assert!(!assert_works(secured.serve("", &[CA, ("--nats-nkey", "user.nk")])).contains(&seed));
    assert!(failure(secured.serve("", &[CA])).contains("--nats-nkey"));
    assert!(failure(secured.serve("", &[CA, ("--nats-nkey", "ca.pem")])).contains("has no user's seed"));
}

/// A JWT of version 2, as NATS's own tools make them.
fn jwt(issuer: &KeyPair, subject: &KeyPair, kind: &str, mut claims: Value) -> String {
    claims["type"] = kind.into();
    claims["version"] = 2.into();
    let header = json!({"typ": "JWT", "alg": "ed25519-nkey"});
    let payload =
        json!({"iat": 1, "iss": issuer.public_key(), "sub": subject.public_key(), "name": kind, "nats": claims});
    let signed = [header, payload].map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
    format!("{signed}.{}", URL_SAFE_NO_PAD.encode(issuer.sign(signed.as_bytes()).unwrap()))
}

#[test]
fn a_credentials_file_signs_in_to_an_operators_account() {
    let (operator, user) = (KeyPair::new_operator(), KeyPair::new_user());
    let [system, account] = [(); 2].map(|()| KeyPair::new_account());
    let limits = json!({
        "subs": -1, "data": -1, "payload": -1, "conn": -1, "wildcards": true,
        "disk_storage": -1, "mem_storage": 0, "streams": -1, "consumer": -1,
    });
    let configuration = format!(
        "operator: {:?}\nsystem_account: {system_key}\nresolver: MEMORY\nresolver_preload: {{\n{system_key}: {:?}\n{}: {:?}\n}}",
        jwt(&operator, &operator, "operator", json!({})),
        jwt(&operator, &system, "account", json!({})),
        account.public_key(),
        jwt(&operator, &account, "account", json!({"limits": limits})),
        system_key = system.public_key(),
    );
    let secured = Secured::start("", &configuration);
    let (token, seed) =
        (jwt(&account, &user, "user", json!({"subs": -1, "data": -1, "payload": -1})), user.seed().unwrap());
    let block = |label: &str, text: &str| format!("-----BEGIN {label}-----\n{text}\n------END {label}------\n\n");
    let credentials = block("NATS USER JWT", &token) + &block("USER NKEY SEED", &seed);
    std::fs::write(secured.certificates.path("user.creds"), credentials).unwrap();

    let log = assert_works(secured.serve("", &[CA, ("--nats-creds", "user.creds")]));
    assert!(!log.contains(&seed) && !log.contains(&token));
    assert!(failure(secured.serve("", &[CA])).contains("--nats-creds"));
}
