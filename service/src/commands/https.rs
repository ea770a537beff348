//! The certificate authorities that the command line trusts for HTTPS.

use ureq::tls::{Certificate, RootCerts, TlsConfig};

/// Trusts the system's authorities, or those of `SSL_CERT_FILE` and `SSL_CERT_DIR`. Mozilla's are trusted too, since a
/// container may have none.
pub(super) fn tls_config() -> TlsConfig {
    let system = rustls_native_certs::load_native_certs();
    for error in &system.errors {
        tracing::warn!("some certificate authorities cannot be read: {error}");
    }
    let roots = system.certs.iter().chain(webpki_root_certs::TLS_SERVER_ROOT_CERTS);
    #[allow(
        deprecated,
        reason = "rustls prefers a provider with post-quantum key exchange, but ring is the only one here"
    )]
    let provider = rustls::crypto::ring::default_provider();
    TlsConfig::builder()
        .root_certs(RootCerts::from(roots.map(|root| Certificate::from_der(root).to_owned())))
        .unversioned_rustls_crypto_provider(provider.into())
        .build()
}

/// What to do about a server that could not be reached.
pub(super) fn remedy(error: &ureq::Error) -> &'static str {
    if error.to_string().contains("certificate") {
        "if a private authority signed its certificate, name that authority's file in SSL_CERT_FILE"
    } else {
        "is the server running?"
    }
}
