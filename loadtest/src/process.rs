//! A server that a test or a benchmark starts for itself, on loopback.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use anyhow::{Context, ensure};
use serde_json::Value;
use ureq::{Agent, RequestBuilder};

const ARROW: &str = "application/vnd.apache.arrow.stream";

/// Killed when dropped.
pub struct Process {
    pub child: Child,
    pub api: Api,
}

/// Blocking calls to a server's HTTP routes.
#[derive(Clone)]
pub struct Api {
    pub url: String,
    agent: Agent,
    token: Option<String>,
}

impl Process {
    /// Returns when the server is ready.
    pub fn start(command: &mut Command) -> anyhow::Result<Process> {
        let command =
            command.env("COVERPLOT_LISTEN", "127.0.0.1:0").env("COVERPLOT_LOG", "error").stdout(Stdio::piped());
        let child = command.spawn().with_context(|| format!("cannot run {:?}", command.get_program()))?;
        let mut process = Process { child, api: Api::new("") };
        let mut line = String::new();
        BufReader::new(process.child.stdout.take().context("no standard output")?).read_line(&mut line)?;
        process.api.url = line.trim().strip_prefix("listening on ").context("the server did not start")?.to_owned();
        Ok(process)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

impl Api {
    pub fn new(url: &str) -> Api {
        let agent = Agent::config_builder().http_status_as_error(false).build().into();
        Api { url: url.trim_end_matches('/').to_owned(), agent, token: None }
    }

    pub fn with_token(self, token: Option<String>) -> Api {
        Api { token, ..self }
    }

    fn signed<B>(&self, request: RequestBuilder<B>) -> RequestBuilder<B> {
        self.token.iter().fold(request, |request, token| request.header("Authorization", format!("Bearer {token}")))
    }

    /// The path is under `/api/v1`, as for `put`.
    pub fn get(&self, path: &str) -> anyhow::Result<Value> {
        json(self.signed(self.agent.get(format!("{}/api/v1/{path}", self.url))).call()?)
    }

    pub fn put(&self, path: &str, body: &Value) -> anyhow::Result<Value> {
        json(self.signed(self.agent.put(format!("{}/api/v1/{path}", self.url))).send(body.to_string())?)
    }

    /// Appends an Arrow stream, and returns the dataset's row count.
    pub fn append(&self, dataset: &str, stream: &[u8], key: Option<&str>) -> anyhow::Result<u64> {
        let request = self.signed(self.agent.post(format!("{}/api/v1/datasets/{dataset}/rows", self.url)));
        let request = key.into_iter().fold(request, |request, key| request.header("Idempotency-Key", key));
        json(request.content_type(ARROW).send(stream)?)?["rows"].as_u64().context("no row count")
    }

    pub fn configure(&self, dataset: &str, settings: &Value) -> anyhow::Result<Value> {
        self.put(&format!("datasets/{dataset}"), settings)
    }

    pub fn query(&self, query: &Value) -> anyhow::Result<Value> {
        json(self.signed(self.agent.post(format!("{}/api/v1/query", self.url))).send(query.to_string())?)
    }

    pub(crate) fn query_arrow(&self, query: &Value) -> anyhow::Result<impl std::io::Read + use<>> {
        let response = self
            .signed(self.agent.post(format!("{}/api/v1/query", self.url)))
            .header("Accept", ARROW)
            .send(query.to_string())?;
        ensure!(response.status().is_success(), "the query was answered with {}", response.status());
        Ok(response.into_body().into_reader())
    }

    pub(crate) fn metrics(&self) -> anyhow::Result<String> {
        Ok(self.signed(self.agent.get(format!("{}/metrics", self.url))).call()?.body_mut().read_to_string()?)
    }

    /// One sample of `/metrics`.
    pub fn metric(&self, name: &str) -> anyhow::Result<u64> {
        sample_of(&self.metrics()?, name).with_context(|| format!("the server has no metric {name}"))
    }

    /// Waits until nine tenths of so many rows have pyramids, which are built after the first view.
    pub fn wait_for_pyramids(&self, rows: u64) -> anyhow::Result<()> {
        for _ in 0..6000 {
            if self.metric("coverplot_pyramid_rows")? >= rows / 10 * 9 {
                return Ok(());
            }
            std::thread::sleep(std::time::Duration::from_millis(100));
        }
        anyhow::bail!("the rows have no pyramids after ten minutes")
    }
}

pub(crate) fn sample_of(metrics: &str, name: &str) -> Option<u64> {
    metrics.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok())
}

fn json(mut response: ureq::http::Response<ureq::Body>) -> anyhow::Result<Value> {
    let body: Value = serde_json::from_slice(&response.body_mut().with_config().limit(u64::MAX).read_to_vec()?)?;
    ensure!(response.status().is_success(), "{}: {}", response.status(), body["detail"]);
    Ok(body)
}
