//! `push` to a server whose certificate a private authority has signed.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ServerConfig, ServerConnection, StreamOwned};

use crate::certificates::Certificates;
use crate::running::{Server, command_in};

/// Takes one request over TLS, and passes it to the server as a proxy would.
fn relay(socket: TcpStream, config: Arc<ServerConfig>, upstream: &str) -> std::io::Result<()> {
    let mut client = BufReader::new(StreamOwned::new(ServerConnection::new(config).unwrap(), socket));
    let (mut head, mut length) = (String::new(), 0);
    for line in client.by_ref().lines() {
        let line = line?;
        if line.is_empty() {
            break;
        }
        length = line.strip_prefix("content-length: ").map_or(length, |digits| digits.parse().unwrap());
        head += &format!("{line}\r\n");
    }
    let mut server = TcpStream::connect(upstream)?;
    write!(server, "{head}connection: close\r\n\r\n")?;
    std::io::copy(&mut client.by_ref().take(length), &mut server)?;
    std::io::copy(&mut server, client.get_mut())?;
    client.get_mut().flush()
}

#[test]
fn push_trusts_the_authorities_of_ssl_cert_file_and_ssl_cert_dir() {
    let (server, certificates) = (Server::start("serve --ephemeral"), Certificates::new());
    let chain = vec![CertificateDer::from_pem_file(certificates.path("server.pem")).unwrap()];
    let key = PrivateKeyDer::from_pem_file(certificates.path("server.key")).unwrap();
    #[allow(deprecated, reason = "it takes the default provider, which exists only if just one is compiled in")]
    let builder = ServerConfig::builder();
    let config = Arc::new(builder.with_no_client_auth().with_single_cert(chain, key).unwrap());
    let (listener, upstream) = (TcpListener::bind("127.0.0.1:0").unwrap(), server.address().to_owned());
    let arguments = format!("push https://{} d flights.csv", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        listener.incoming().for_each(|socket| drop(relay(socket.unwrap(), config.clone(), &upstream)))
    });

    for (variable, path) in [("SSL_CERT_FILE", certificates.path("ca.pem")), ("SSL_CERT_DIR", certificates.path(""))] {
        let output = command_in(&server.folder, &arguments).env(variable, path).output().unwrap();
        assert_eq!(output.stdout, b"appended 3 rows to d\n", "{}", String::from_utf8_lossy(&output.stderr));
    }
    let untrusted = command_in(&server.folder, &arguments).output().unwrap();
    assert!(!untrusted.status.success() && String::from_utf8_lossy(&untrusted.stderr).contains("SSL_CERT_FILE"));
    assert_eq!(server.rows("d").as_array().unwrap().len(), 6);
}
