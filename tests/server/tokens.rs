//! Tokens that an application has made with a JWT library of its own.

use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value, json};

use crate::running::{Reply, Server, coverplot};

const SECRET: &str = "a secret that is only used by these tests";

fn start() -> Server {
    let (mut command, folder) = coverplot("serve flights.csv --ephemeral");
    command.env("COVERPLOT_SECRET", SECRET);
    Server::from((command, folder))
}

fn now() -> f64 {
    std::time::UNIX_EPOCH.elapsed().unwrap().as_secs_f64()
}

/// Reads a dataset with sound claims to which a merge patch has been applied.
fn read_with(server: &Server, algorithm: Algorithm, secret: &str, patch: Value) -> Reply {
    let mut claims = json!({"scope": "read", "datasets": ["*"], "exp": now() as u64 + 3600});
    coverplot_protocol::spec::merge(&mut claims, &patch);
    let token = jsonwebtoken::encode(&Header::new(algorithm), &claims, &EncodingKey::from_secret(secret.as_bytes()));
    server.request("GET", "/api/v1/datasets/flights", &[("Authorization", &format!("Bearer {}", token.unwrap()))])
}

#[test]
fn fractional_times_an_audience_and_a_clock_that_is_a_little_ahead_are_accepted() {
    let server = start();
    for patch in [
        json!({"exp": now().floor() + 3600.25}),
        json!({"aud": "coverplot"}),
        json!({"aud": ["portal", "coverplot"]}),
        json!({"nbf": now() as u64 + 10}),
        json!({"nbf": now() + 2.0, "iat": now() + 2.0, "iss": "portal", "sub": 17}),
    ] {
        assert_eq!(read_with(&server, Algorithm::HS256, SECRET, patch.clone()).status, 200, "{patch}");
    }
}

#[test]
fn a_refused_token_is_told_the_true_cause() {
    let server = start();
    for (patch, cause) in [
        (json!({"exp": now() - 0.5}), "has expired"),
        (json!({"exp": null}), "`exp` must be a time"),
        (json!({"exp": "tomorrow"}), "`exp` must be a time"),
        (json!({"nbf": now() + 600.0}), "by its `nbf`"),
        (json!({"aud": "portal"}), "`aud` is for another service"),
        (json!({"scope": "openid"}), "`scope` must be read, write or admin"),
        (json!({"datasets": "flights"}), "`datasets` must be a list of globs"),
        (json!({"sessions": ["["]}), "`sessions` must be a list of globs"),
    ] {
        assert!(read_with(&server, Algorithm::HS256, SECRET, patch).problem(401).contains(cause), "{cause}");
    }
    assert!(read_with(&server, Algorithm::HS512, SECRET, json!({})).problem(401).contains("not signed with HS256"));
    let forged = read_with(&server, Algorithm::HS256, "another secret", json!({"aud": "portal"}));
    assert_eq!(forged.problem(401), "the token is not signed with this server's secret");
    assert!(read_with(&server, Algorithm::HS256, SECRET, json!({"datasets": null})).problem(403).contains("not cover"));
}
