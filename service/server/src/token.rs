//! Tokens: JSON Web Tokens signed with HMAC-SHA-256, so that an application can make its own.

use std::path::Path;

use anyhow::{Context, ensure};
use coverplot_engine::{Grant, clock};
use glob::Pattern;
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

const VARIABLE: &str = "COVERPLOT_SECRET";
/// The name by which a token's `aud` must address this server, if it has one.
const AUDIENCE: &str = "coverplot";
/// How far the clock of a token's issuer may be ahead of this one, in seconds.
const CLOCK_LEEWAY: f64 = 30.0;

/// None of these quotes the token.
#[derive(Debug, thiserror::Error)]
pub(crate) enum TokenError {
    #[error("this server needs a token; make one with `coverplot token`, and send it as `Authorization: Bearer`")]
    Missing,
    #[error("the token has expired; get a new one")]
    Expired,
    #[error(
        "the token is not valid for another {0:.0} s, by its `nbf`; check the clocks of this server and its issuer"
    )]
    NotYetValid(f64),
    #[error("the token's `aud` is for another service; leave it out, or include `{AUDIENCE}` in it")]
    OtherAudience,
    #[error("the token's `{name}` must be {expected}")]
    BadClaim { name: &'static str, expected: &'static str },
    #[error("the token is not signed with HS256")]
    OtherAlgorithm,
    #[error("the token is not signed with this server's secret")]
    BadSignature,
    #[error("the token is malformed; it must be a JSON Web Token that is signed with HS256")]
    Malformed,
}

/// The key with which tokens are signed and verified.
pub struct Secret(Vec<u8>);

impl Secret {
    /// Reads the secret from a file, or else from the environment. It is never an argument, which other users could see.
    pub fn find(file: Option<&Path>) -> anyhow::Result<Option<Secret>> {
        let bytes = match (file, std::env::var_os(VARIABLE)) {
            (Some(file), _) => {
                std::fs::read(file).with_context(|| format!("cannot read the secret in {}", file.display()))?
            }
            (None, Some(text)) => text.into_encoded_bytes(),
            (None, None) => return Ok(None),
        };
        let secret = bytes.trim_ascii();
        ensure!(!secret.is_empty(), "the secret is empty; make one with `openssl rand -hex 32`");
        Ok(Some(Secret(secret.to_vec())))
    }

    /// Whether it is shorter than the hash, which RFC 7518 forbids.
    pub fn is_short(&self) -> bool {
        self.0.len() < 32
    }

    /// Makes a token that carries a grant.
    pub fn sign(&self, grant: &Grant) -> anyhow::Result<String> {
        let [datasets, sessions]: [Vec<&str>; 2] =
            [&grant.datasets, &grant.sessions].map(|patterns| patterns.iter().map(Pattern::as_str).collect());
        let expires = grant.expires.context("a token must expire")?;
        let claims = json!({"scope": grant.scope, "datasets": datasets, "sessions": sessions, "exp": expires});
        Ok(jsonwebtoken::encode(&Header::default(), &claims, &EncodingKey::from_secret(&self.0))?)
    }

    pub(crate) fn verify(&self, token: &str) -> Result<Grant, TokenError> {
        // The library checks only the signature. It takes times for whole numbers, and does not say which claim is wrong.
        let mut validation = Validation::new(Algorithm::HS256);
        validation.required_spec_claims.clear();
        validation.validate_exp = false;
        validation.validate_aud = false;
        match jsonwebtoken::decode::<Value>(token, &DecodingKey::from_secret(&self.0), &validation) {
            Ok(decoded) => grant_of(&decoded.claims, clock::epoch_millis() / 1e3),
            Err(error) => Err(match error.kind() {
                ErrorKind::InvalidSignature => TokenError::BadSignature,
                ErrorKind::InvalidAlgorithm => TokenError::OtherAlgorithm,
                _ => TokenError::Malformed,
            }),
        }
    }
}

/// What a token's claims allow at a time in epoch seconds.
fn grant_of(claims: &Value, now: f64) -> Result<Grant, TokenError> {
    let expires: f64 = claim(claims, "exp", "a time in epoch seconds")?;
    if expires <= now {
        return Err(TokenError::Expired);
    }
    let not_before: Option<f64> = claim(claims, "nbf", "a time in epoch seconds")?;
    if let Some(start) = not_before.filter(|start| *start > now + CLOCK_LEEWAY) {
        return Err(TokenError::NotYetValid(start - now));
    }
    let is_for_this_server = match &claims["aud"] {
        Value::Null => true,
        Value::Array(audiences) => audiences.iter().any(|audience| audience == AUDIENCE),
        audience => audience == AUDIENCE,
    };
    if !is_for_this_server {
        return Err(TokenError::OtherAudience);
    }
    Ok(Grant {
        scope: claim(claims, "scope", "read, write or admin")?,
        datasets: patterns(claims, "datasets")?,
        sessions: patterns(claims, "sessions")?,
        expires: Some(expires.ceil() as u64),
    })
}

/// A claim that is missing is read as `null`.
fn claim<T: DeserializeOwned>(claims: &Value, name: &'static str, expected: &'static str) -> Result<T, TokenError> {
    T::deserialize(&claims[name]).map_err(|_| TokenError::BadClaim { name, expected })
}

fn patterns(claims: &Value, name: &'static str) -> Result<Vec<Pattern>, TokenError> {
    let expected = "a list of globs";
    let globs: Option<Vec<String>> = claim(claims, name, expected)?;
    globs.iter().flatten().map(|glob| Pattern::new(glob).map_err(|_| TokenError::BadClaim { name, expected })).collect()
}
