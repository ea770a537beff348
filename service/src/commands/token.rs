//! `coverplot token`.

use std::io::Write;

use anyhow::Context;
use coverplot_engine::{Grant, clock};
use coverplot_server::Secret;

use crate::cli::TokenArguments;

pub(crate) fn run(arguments: &TokenArguments) -> anyhow::Result<()> {
    let secret = Secret::find(arguments.secret_file.as_deref())?
        .context("there is no secret to sign with; set COVERPLOT_SECRET, or give --secret-file")?;
    let expires = Some(((clock::epoch_millis() + arguments.ttl) / 1e3).ceil() as u64);
    let (datasets, sessions) = (arguments.dataset.clone(), arguments.session.clone());
    if datasets.is_empty() && !sessions.is_empty() {
        tracing::warn!("the token covers no dataset, so it will show none of the sessions' plots; add --dataset");
    }
    let named = if datasets.is_empty() && sessions.is_empty() {
        Grant::all()
    } else {
        Grant { datasets, sessions, ..Grant::all() }
    };
    Ok(writeln!(std::io::stdout(), "{}", secret.sign(&Grant { scope: arguments.scope.into(), expires, ..named })?)?)
}
