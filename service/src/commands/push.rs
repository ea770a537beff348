//! `coverplot push`.

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use serde_json::Value;
use ureq::Agent;

use crate::cli::PushArguments;
use crate::http::media_type;
use crate::ingest::{Body, Pipe};

/// How long a server may be busy or away, as in a restart, before the push gives up.
const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) fn run(arguments: &PushArguments) -> anyhow::Result<()> {
    let PushArguments { url, dataset, file } = arguments;
    let server = if url.contains("://") { url.clone() } else { format!("http://{url}") };
    ensure!(server.starts_with("http://"), "cannot push to {url}; the URL must start with http://");
    let server = server.trim_end_matches('/');
    let is_forgotten = file == Path::new("-") && dataset.contains('.') && Path::new(dataset).is_file();
    ensure!(!is_forgotten, "{dataset} is a file; the dataset's name goes before it: coverplot push URL DATASET FILE");
    let mut pipe = match file == Path::new("-") {
        true => Pipe::new(std::io::stdin(), false),
        false => {
            let opened = File::open(file).with_context(|| format!("cannot read {}", file.display()))?;
            let is_regular = opened.metadata()?.is_file();
            Pipe::new(opened, is_regular)
        }
    };
    let agent: Agent =
        Agent::config_builder().http_status_as_error(false).timeout_global(Some(PATIENCE)).build().into();
    agent
        .get(format!("{server}/healthz"))
        .call()
        .with_context(|| format!("cannot reach {server}; is the server running?"))?;

    let escaped: String = dataset
        .bytes()
        .map(|byte| if byte.is_ascii_alphanumeric() { char::from(byte).to_string() } else { format!("%{byte:02X}") })
        .collect();
    let route = format!("{server}/api/v1/datasets/{escaped}/rows");
    let run = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), &route);
    let mut appended = 0;
    for batch in 0u64.. {
        let sent = pipe.next().and_then(|body| {
            body.map(|body| send(&agent, &route, &format!("push-{run:x}-{batch}"), &body)).transpose()
        });
        match sent {
            Ok(Some(count)) => appended += count,
            Ok(None) => break,
            Err(error) if appended == 0 => return Err(error),
            Err(error) => {
                return Err(error.context(format!("stopped after row {appended}; counting from the next")));
            }
        }
    }
    Ok(writeln!(std::io::stdout(), "appended {appended} row{} to {dataset}", if appended == 1 { "" } else { "s" })?)
}

/// Tries until the server answers. The key makes that safe.
fn send(agent: &Agent, route: &str, key: &str, body: &Body) -> anyhow::Result<u64> {
    let started = Instant::now();
    loop {
        let request = agent.post(route).content_type(media_type(body.format)).header("Idempotency-Key", key);
        let reply = request
            .send(&body.bytes[..])
            .and_then(|mut reply| Ok((reply.status().as_u16(), reply.body_mut().read_to_string()?)));
        let cause = match reply {
            Ok((status, text)) => {
                let answer: Value = serde_json::from_str(&text).unwrap_or_default();
                let detail =
                    answer["detail"].as_str().map_or_else(|| format!("the server answered {status}"), str::to_owned);
                match (status, answer["appended"].as_u64()) {
                    (200, Some(appended)) => return Ok(appended),
                    (429 | 502..=504, _) => detail,
                    _ => bail!(detail),
                }
            }
            Err(error) => error.to_string(),
        };
        ensure!(started.elapsed() < PATIENCE, "gave up after {} s: {cause}", PATIENCE.as_secs());
        tracing::warn!("trying again: {cause}");
        std::thread::sleep(Duration::from_secs(1));
    }
}
