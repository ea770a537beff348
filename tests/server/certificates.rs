//! A private certificate authority, with a certificate for a server on loopback and one for a client.

use std::path::PathBuf;

use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, Issuer, KeyPair};
use tempfile::TempDir;

/// A folder with `ca.pem`, `server.pem`, `server.key`, `client.pem` and `client.key`.
pub(crate) struct Certificates(TempDir);

impl Certificates {
    pub(crate) fn new() -> Certificates {
        let certificates = Certificates(tempfile::tempdir().unwrap());
        let write = |name: &str, pem: String| std::fs::write(certificates.path(name), pem).unwrap();
        let (mut authority, authority_key) = (CertificateParams::default(), KeyPair::generate().unwrap());
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        authority.distinguished_name.push(DnType::CommonName, "Test authority");
        write("ca.pem", authority.self_signed(&authority_key).unwrap().pem());
        let issuer = Issuer::new(authority, authority_key);
        for (name, host) in [("server", "127.0.0.1"), ("client", "client.test")] {
            let (parameters, key) = (CertificateParams::new([host.to_owned()]).unwrap(), KeyPair::generate().unwrap());
            write(&format!("{name}.pem"), parameters.signed_by(&key, &issuer).unwrap().pem());
            write(&format!("{name}.key"), key.serialize_pem());
        }
        certificates
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The `tls` block of a NATS server, with further options.
    pub(crate) fn nats_block(&self, options: &str) -> String {
        let [certificate, key, authority] = ["server.pem", "server.key", "ca.pem"].map(|name| self.path(name));
        // The default timeout of a handshake is too short for a busy machine.
        format!(
            "tls {{\ncert_file: {certificate:?}\nkey_file: {key:?}\nca_file: {authority:?}\ntimeout: 30\n{options}\n}}\n"
        )
    }
}
