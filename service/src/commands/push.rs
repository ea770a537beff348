//! `coverplot push`.

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use coverplot_engine::ingest::{BODY_BYTES, Body, Pipe, arrow_bodies};
use coverplot_table::{Kind, Options, Parts, printable};
use serde_json::Value;
use ureq::Agent;

use super::{https, progress};
use crate::cli::PushArguments;

/// How long a server may be busy or away, as in a restart, before the push gives up.
const PUSH_TIMEOUT: Duration = Duration::from_secs(60);
/// A file up to this size is read whole before any of it is sent, so that its last cell can still decide a column's type.
const LARGEST_WHOLE: u64 = 2 << 30;

struct Destination<'a> {
    agent: Agent,
    /// Of the dataset.
    url: String,
    token: Option<&'a str>,
    /// Makes this push's idempotency keys its own.
    run: u64,
    batches: u64,
    appended: u64,
    told: Vec<String>,
}

pub(crate) fn run(arguments: &PushArguments) -> anyhow::Result<()> {
    let PushArguments { url, dataset, file, token, reading } = arguments;
    let server = if url.contains("://") { url.clone() } else { format!("http://{url}") };
    ensure!(
        server.starts_with("http://") || server.starts_with("https://"),
        "cannot push to {url}; the URL must start with http:// or https://"
    );
    let (server, is_piped) = (server.trim_end_matches('/'), file == Path::new("-"));
    let is_forgotten = is_piped && dataset.contains('.') && Path::new(dataset).is_file();
    ensure!(!is_forgotten, "{dataset} is a file; the dataset's name goes before it: coverplot push URL DATASET FILE");
    let (parts, options) = ((!is_piped).then(|| Parts::of(file)).transpose()?, reading.options()?);
    let config = Agent::config_builder().http_status_as_error(false).timeout_global(Some(PUSH_TIMEOUT));
    let agent: Agent = config.tls_config(https::tls_config()).build().into();
    if let Err(error) = agent.get(format!("{server}/healthz")).call() {
        bail!("cannot reach {server}; {}: {error}", https::remedy(&error));
    }

    let escape =
        |byte: u8| if byte.is_ascii_alphanumeric() { char::from(byte).to_string() } else { format!("%{byte:02X}") };
    let url = format!("{server}/api/v1/datasets/{}", dataset.bytes().map(escape).collect::<String>());
    let run = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), &url);
    let mut to = Destination { agent, url, token: token.as_deref(), run, batches: 0, appended: 0, told: Vec::new() };
    let sent = match parts {
        None => to.follow(Pipe::new(std::io::stdin(), false, reading.pairs())),
        Some(parts) if parts.bytes() > LARGEST_WHOLE || !parts.files[0].is_file() => {
            parts.files.iter().try_for_each(|file| {
                let opened = File::open(file).with_context(|| format!("cannot read {}", file.display()))?;
                to.follow(Pipe::new(opened, file.is_file(), reading.pairs()))
            })
        }
        Some(parts) if file.is_file() && parts.bytes() <= BODY_BYTES as u64 => {
            let options = [reading.pairs(), vec![("file", "yes".to_owned())]].concat();
            to.send(&Body { format: None, bytes: std::fs::read(file)?.into(), options })
        }
        Some(_) => to.send_table(file, options),
    };
    let appended = to.appended;
    sent.map_err(|error| {
        if appended == 0 {
            error
        } else {
            error.context(format!("stopped after row {appended}; counting from the next"))
        }
    })?;
    Ok(writeln!(std::io::stdout(), "appended {appended} row{} to {dataset}", if appended == 1 { "" } else { "s" })?)
}

impl Destination<'_> {
    fn follow(&mut self, mut pipe: Pipe) -> anyhow::Result<()> {
        while let Some(body) = pipe.next_body()? {
            self.send(&body)?;
        }
        Ok(())
    }

    /// Reads as the dataset's columns require, if it has any.
    fn send_table(&mut self, path: &Path, mut options: Options) -> anyhow::Result<()> {
        let request = self.token.iter().fold(self.agent.get(&self.url), |request, token| {
            request.header("Authorization", format!("Bearer {token}"))
        });
        let dataset: Value = serde_json::from_str(&request.call()?.body_mut().read_to_string()?).unwrap_or_default();
        let known = dataset["columns"].as_array().into_iter().flatten().filter_map(|column| {
            let kind = Kind::from_summary(column).filter(|_| column["nulls"] != dataset["rows"]);
            Some((column["name"].as_str()?.to_owned(), kind))
        });
        options.known = known.collect();
        let table = progress::read(path, &options)?;
        table.batches(&Vec::from_iter(0..table.columns().len()), table.rows()).try_for_each(|batch| {
            arrow_bodies(&batch?)?.into_iter().try_for_each(|batch| self.send(&Body::of_batch(&batch)?))
        })
    }

    /// Tries until the server answers. The key makes that safe.
    fn send(&mut self, body: &Body) -> anyhow::Result<()> {
        let (started, key) = (Instant::now(), format!("push-{:x}-{}", self.run, self.batches));
        self.batches += 1;
        loop {
            let request = self
                .agent
                .post(format!("{}/rows", self.url))
                .query_pairs(body.options.iter().map(|(name, value)| (*name, value.as_str())));
            let request = request
                .content_type(body.format.map_or("application/octet-stream", coverplot_server::media_type))
                .header("Idempotency-Key", &key);
            let request = self
                .token
                .iter()
                .fold(request, |request, token| request.header("Authorization", format!("Bearer {token}")));
            let reply = request
                .send(&body.bytes[..])
                .and_then(|mut reply| Ok((reply.status().as_u16(), reply.body_mut().read_to_string()?)));
            let cause = match reply {
                Ok((status, text)) => {
                    let answer: Value = serde_json::from_str(&text).unwrap_or_default();
                    let detail = answer["detail"]
                        .as_str()
                        .map_or_else(|| format!("the server answered {status}"), str::to_owned);
                    match (status, answer["appended"].as_u64()) {
                        (200, Some(appended)) => {
                            self.appended += appended;
                            self.tell(&answer["notes"]);
                            return Ok(());
                        }
                        (401, _) if self.token.is_none() => {
                            bail!("the server needs a token; set COVERPLOT_TOKEN, or give --token")
                        }
                        (429 | 502..=504, _) => detail,
                        _ => bail!(printable(&detail)),
                    }
                }
                Err(error) => error.to_string(),
            };
            ensure!(started.elapsed() < PUSH_TIMEOUT, "gave up after {} s: {cause}", PUSH_TIMEOUT.as_secs());
            tracing::warn!("trying again: {cause}");
            std::thread::sleep(Duration::from_secs(1));
        }
    }

    /// A pipe's batches would each bring the same notes.
    fn tell(&mut self, notes: &Value) {
        for note in notes.as_array().into_iter().flatten().filter_map(Value::as_str) {
            if self.told.len() < 100 && !self.told.iter().any(|told| told == note) {
                eprintln!("note: {}", printable(note));
                self.told.push(note.to_owned());
            }
        }
    }
}
