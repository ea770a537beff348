//! Tokens: JSON Web Tokens signed with HMAC-SHA-256, so that an application can make its own.

use std::path::Path;

use anyhow::{Context, ensure};
use glob::Pattern;
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::{Deserialize, Serialize};

use super::{Grant, Scope};

const VARIABLE: &str = "COVERPLOT_SECRET";

/// None of these quotes the token.
#[derive(Debug, thiserror::Error)]
pub(crate) enum TokenError {
    #[error("this server needs a token; make one with `coverplot token`, and send it as `Authorization: Bearer`")]
    Missing,
    #[error("the token has expired; get a new one")]
    Expired,
    #[error("the token is malformed, or is not signed with this server's secret")]
    Invalid,
}

#[derive(Serialize, Deserialize)]
struct Claims {
    scope: Scope,
    #[serde(default)]
    datasets: Vec<String>,
    #[serde(default)]
    sessions: Vec<String>,
    exp: u64,
}

pub(crate) struct Secret(Vec<u8>);

impl Secret {
    /// From a file, or else from the environment. It is never an argument, which other users could see.
    pub(crate) fn find(file: Option<&Path>) -> anyhow::Result<Option<Secret>> {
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

    /// RFC 7518 asks for a key as long as the hash.
    pub(crate) fn is_short(&self) -> bool {
        self.0.len() < 32
    }

    pub(crate) fn sign(&self, grant: &Grant) -> anyhow::Result<String> {
        let [datasets, sessions] =
            [&grant.datasets, &grant.sessions].map(|patterns| patterns.iter().map(Pattern::to_string).collect());
        let claims =
            Claims { scope: grant.scope, datasets, sessions, exp: grant.expires.context("a token must expire")? };
        Ok(jsonwebtoken::encode(&Header::default(), &claims, &EncodingKey::from_secret(&self.0))?)
    }

    pub(crate) fn verify(&self, token: &str) -> Result<Grant, TokenError> {
        let mut validation = Validation::new(Algorithm::HS256);
        (validation.leeway, validation.validate_nbf) = (0, true);
        let decoded = jsonwebtoken::decode::<Claims>(token, &DecodingKey::from_secret(&self.0), &validation);
        let claims = match decoded {
            // The library lets the second of expiry itself pass.
            Ok(decoded) if decoded.claims.exp <= jsonwebtoken::get_current_timestamp() => {
                return Err(TokenError::Expired);
            }
            Ok(decoded) => decoded.claims,
            Err(error) if *error.kind() == ErrorKind::ExpiredSignature => return Err(TokenError::Expired),
            Err(_) => return Err(TokenError::Invalid),
        };
        let patterns = |globs: &[String]| {
            globs.iter().map(|glob| Pattern::new(glob).map_err(|_| TokenError::Invalid)).collect::<Result<_, _>>()
        };
        Ok(Grant {
            scope: claims.scope,
            datasets: patterns(&claims.datasets)?,
            sessions: patterns(&claims.sessions)?,
            expires: Some(claims.exp),
        })
    }
}
