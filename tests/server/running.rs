//! Starts and stops the binary, and speaks plain HTTP to it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

pub(crate) const FLIGHTS: &str = "id,date,delay,origin\n\
    1,2001-01-01T10:00:00Z,5,SFO\n\
    2,2001-01-02T10:00:00Z,,LAX\n\
    3,2001-01-03T10:00:00Z,-12,JFK\n";

/// A folder with `flights.csv`, and the binary about to run in it.
pub(crate) fn coverplot(arguments: &str) -> (Command, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("flights.csv"), FLIGHTS).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_coverplot"));
    command.args(arguments.split(' ')).current_dir(folder.path());
    command.env("COVERPLOT_LISTEN", "127.0.0.1:0").env("COVERPLOT_LOG", "error");
    (command, folder)
}

pub(crate) struct Server {
    pub(crate) child: Child,
    pub(crate) url: String,
    _folder: TempDir,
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
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let url = line.trim().strip_prefix("listening on ").unwrap_or_default().to_owned();
        let server = Server { child, url, _folder: folder };
        assert!(server.url.starts_with("http://127.0.0.1:"), "the server printed {line:?}");
        server
    }

    pub(crate) fn address(&self) -> &str {
        self.url.trim_start_matches("http://")
    }

    pub(crate) fn get(&self, path: &str) -> Reply {
        self.request("GET", path, &[])
    }

    pub(crate) fn request(&self, method: &str, path: &str, headers: &[(&str, &str)]) -> Reply {
        let host = headers.iter().all(|header| header.0 != "Host").then_some(("Host", self.address()));
        let headers: String = headers.iter().chain(&host).map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        let mut stream = TcpStream::connect(self.address()).unwrap();
        write!(stream, "{method} {path} HTTP/1.1\r\nConnection: close\r\n{headers}\r\n").unwrap();
        let mut bytes = Vec::new();
        stream.read_to_end(&mut bytes).unwrap();
        let end = bytes.windows(4).position(|window| window == b"\r\n\r\n").unwrap();
        let head = String::from_utf8_lossy(&bytes[..end]).to_lowercase();
        Reply { status: head[9..12].parse().unwrap(), head, body: bytes.split_off(end + 4) }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
