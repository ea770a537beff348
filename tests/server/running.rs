//! Starts and stops the binary, and speaks plain HTTP to it.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use coverplot_loadtest::Process;
use serde_json::{Value, json};
use tempfile::TempDir;

pub(crate) const FLIGHTS: &str = "id,date,delay,origin\n\
    1,2001-01-01T10:00:00Z,5,SFO\n\
    2,2001-01-02T10:00:00Z,,LAX\n\
    3,2001-01-03T10:00:00Z,-12,JFK\n";

/// A folder with `flights.csv`, and the binary about to run in it.
pub(crate) fn coverplot(arguments: &str) -> (Command, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("flights.csv"), FLIGHTS).unwrap();
    (command_in(&folder, arguments), folder)
}

pub(crate) fn command_in(folder: &TempDir, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_coverplot"));
    command.args(arguments.split(' ')).current_dir(folder.path());
    command.env("COVERPLOT_LISTEN", "127.0.0.1:0").env("COVERPLOT_LOG", "error");
    command
}

pub(crate) struct Server {
    pub(crate) process: Process,
    pub(crate) url: String,
    pub(crate) folder: TempDir,
}

pub(crate) struct Reply {
    pub(crate) status: u16,
    /// In lower case.
    pub(crate) head: String,
    pub(crate) body: Vec<u8>,
}

impl Reply {
    pub(crate) fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }

    /// The `detail` of a problem with this status.
    pub(crate) fn problem(&self, status: u16) -> String {
        assert_eq!((self.status, self.header("content-type")), (status, Some("application/problem+json")));
        self.json()["detail"].as_str().unwrap().to_owned()
    }
}

impl Server {
    pub(crate) fn start(arguments: &str) -> Server {
        Server::from(coverplot(arguments))
    }

    pub(crate) fn from((mut command, folder): (Command, TempDir)) -> Server {
        let process = Process::start(&mut command).unwrap();
        Server { url: process.api.url.clone(), process, folder }
    }

    /// Kills it, and starts another in the same folder.
    pub(crate) fn restart(self, arguments: &str) -> Server {
        drop(self.process);
        Server::from((command_in(&self.folder, arguments), self.folder))
    }

    #[cfg(unix)]
    pub(crate) fn terminate(&self) {
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -TERM {}", self.process.child.id())])
                .status()
                .unwrap()
                .success()
        );
    }

    pub(crate) fn address(&self) -> &str {
        self.url.trim_start_matches("http://")
    }

    pub(crate) fn get(&self, path: &str) -> Reply {
        self.request("GET", path, &[])
    }

    pub(crate) fn request(&self, method: &str, path: &str, headers: &[(&str, &str)]) -> Reply {
        self.send(method, path, headers, "")
    }

    pub(crate) fn call(&self, method: &str, path: &str, body: Value) -> Reply {
        self.send(method, &format!("/api/v1/{path}"), &[("Content-Type", "application/json")], body.to_string())
    }

    /// All of a dataset's rows.
    pub(crate) fn rows(&self, dataset: &str) -> Value {
        self.call("POST", "query", json!({"dataset": dataset})).json()["rows"].take()
    }

    /// HTTP/1.0, so that the reply is not chunked.
    pub(crate) fn send(&self, method: &str, path: &str, headers: &[(&str, &str)], body: impl AsRef<[u8]>) -> Reply {
        let host = headers.iter().all(|header| header.0 != "Host").then_some(("Host", self.address()));
        let headers: String = headers.iter().chain(&host).map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        let mut stream = TcpStream::connect(self.address()).unwrap();
        let head = format!("{method} {path} HTTP/1.0\r\nContent-Length: {}\r\n{headers}\r\n", body.as_ref().len());
        stream.write_all(&[head.as_bytes(), body.as_ref()].concat()).unwrap();
        let mut bytes = Vec::new();
        stream.read_to_end(&mut bytes).unwrap();
        let end = bytes.windows(4).position(|window| window == b"\r\n\r\n").unwrap();
        let head = String::from_utf8_lossy(&bytes[..end]).to_lowercase();
        Reply { status: head[9..12].parse().unwrap(), head, body: bytes.split_off(end + 4) }
    }
}
