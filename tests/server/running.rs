//! Starts and stops the binary, and speaks plain HTTP to it.

use std::fs::File;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use coverplot_loadtest::{Api, Process};
use serde_json::{Value, json};
use tempfile::TempDir;

pub(crate) const FLIGHTS: &str = "id,date,delay,origin\n\
    1,2001-01-01T10:00:00Z,5,SFO\n\
    2,2001-01-02T10:00:00Z,,LAX\n\
    3,2001-01-03T10:00:00Z,-12,JFK\n";

/// The file in a command's folder that takes its standard error.
const LOG: &str = "stderr.log";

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

/// Repeats an attempt until it gives a value, for up to a minute.
#[track_caller]
pub(crate) fn eventually<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        match attempt() {
            Some(found) => return found,
            None => assert!(started.elapsed() < Duration::from_secs(60), "it did not come to pass"),
        }
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// The standard error of a command that must fail within a minute.
#[track_caller]
pub(crate) fn failure((mut command, folder): (Command, TempDir)) -> String {
    let log = folder.path().join(LOG);
    let child = command.stdout(Stdio::null()).stderr(File::create(&log).unwrap()).spawn().unwrap();
    let mut process = Process { child, api: Api::new("") };
    assert!(!eventually(|| process.child.try_wait().unwrap()).success());
    std::fs::read_to_string(log).unwrap()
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
    pub(crate) fn read(mut stream: TcpStream) -> Reply {
        let mut bytes = Vec::new();
        stream.read_to_end(&mut bytes).unwrap();
        let end = bytes.windows(4).position(|window| window == b"\r\n\r\n").unwrap();
        let head = String::from_utf8_lossy(&bytes[..end]).to_lowercase();
        Reply { status: head[9..12].parse().unwrap(), head, body: bytes.split_off(end + 4) }
    }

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

    /// The same, with its standard error kept for [`Server::log`].
    pub(crate) fn logged((mut command, folder): (Command, TempDir)) -> Server {
        let log = folder.path().join(LOG);
        let process = Process::start(command.stderr(File::create(&log).unwrap()));
        let process = process.unwrap_or_else(|error| panic!("{error}: {}", std::fs::read_to_string(&log).unwrap()));
        Server { url: process.api.url.clone(), process, folder }
    }

    pub(crate) fn log(&self) -> String {
        std::fs::read_to_string(self.folder.path().join(LOG)).unwrap()
    }

    #[track_caller]
    pub(crate) fn wait_for_readiness(&self, status: u16) {
        eventually(|| (self.get("/readyz").status == status).then_some(()));
    }

    /// Kills it, and starts another in the same folder.
    pub(crate) fn restart(self, arguments: &str) -> Server {
        drop(self.process);
        Server::from((command_in(&self.folder, arguments), self.folder))
    }

    #[cfg(unix)]
    pub(crate) fn terminate(&self) {
        self.signal("TERM");
    }

    #[cfg(unix)]
    pub(crate) fn signal(&self, name: &str) {
        let script = format!("kill -{name} {}", self.process.child.id());
        assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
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

    pub(crate) fn send(&self, method: &str, path: &str, headers: &[(&str, &str)], body: impl AsRef<[u8]>) -> Reply {
        Reply::read(self.begin(method, path, headers, body))
    }

    /// Sends a request without waiting for the reply. It is HTTP/1.0, so that the reply is not chunked.
    pub(crate) fn begin(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: impl AsRef<[u8]>,
    ) -> TcpStream {
        let host = headers.iter().all(|header| header.0 != "Host").then_some(("Host", self.address()));
        let headers: String = headers.iter().chain(&host).map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        let mut stream = TcpStream::connect(self.address()).unwrap();
        let head = format!("{method} {path} HTTP/1.0\r\nContent-Length: {}\r\n{headers}\r\n", body.as_ref().len());
        stream.write_all(&[head.as_bytes(), body.as_ref()].concat()).unwrap();
        stream
    }
}
