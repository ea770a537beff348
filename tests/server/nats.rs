//! Starts `nats-server` on loopback, and speaks its API as an operator would.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;

use crate::running::{Server, eventually};

pub(crate) struct Nats {
    folder: TempDir,
    /// For clients, and for the other nodes.
    pub(crate) ports: Vec<[u16; 2]>,
    pub(crate) nodes: Vec<Child>,
    settings: Settings,
}

/// Further lines of each node's configuration.
#[derive(Default)]
pub(crate) struct Settings {
    pub(crate) server: String,
    pub(crate) jetstream: String,
}

/// Below the ports that the system hands out, so that nothing takes one while its node is down.
fn free_port() -> u16 {
    static NEXT: AtomicU16 = AtomicU16::new(0);
    let next = || 20_000 + (std::process::id() % 100) as u16 * 100 + NEXT.fetch_add(1, Ordering::Relaxed);
    std::iter::repeat_with(next).find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok()).unwrap()
}

impl Nats {
    pub(crate) fn start(count: usize) -> Nats {
        Nats::start_with(count, Settings::default())
    }

    pub(crate) fn start_with(count: usize, settings: Settings) -> Nats {
        let ports = (0..count).map(|_| [free_port(), free_port()]).collect();
        let mut nats = Nats { folder: tempfile::tempdir().unwrap(), ports, nodes: Vec::new(), settings };
        nats.nodes = (0..count).map(|node| nats.spawn(node)).collect();
        nats
    }

    pub(crate) fn spawn(&self, node: usize) -> Child {
        let (path, [port, cluster_port]) = (self.folder.path().join(format!("{node}.conf")), self.ports[node]);
        let Settings { server, jetstream } = &self.settings;
        let mut configuration = format!("server_name: n{node}\nlisten: 127.0.0.1:{port}\n{server}\n");
        let store = path.with_extension("");
        configuration += &format!("jetstream {{\nstore_dir: {store:?}\nsync_interval: always\n{jetstream}\n}}\n");
        if self.ports.len() > 1 {
            let routes: Vec<String> = self.ports.iter().map(|ports| format!("nats://127.0.0.1:{}", ports[1])).collect();
            configuration += &format!("cluster {{ name: c, listen: 127.0.0.1:{cluster_port}, routes: {routes:?} }}\n");
        }
        std::fs::write(&path, configuration).unwrap();
        let program = std::env::var("NATS_SERVER")
            .unwrap_or(concat!(env!("CARGO_MANIFEST_DIR"), "/../target/linters/bin/nats-server").to_owned());
        let mut child = Command::new(program)
            .arg("-c")
            .arg(path)
            .stderr(Stdio::null())
            .spawn()
            .expect("tests/install installs nats-server");
        eventually(|| {
            assert!(child.try_wait().unwrap().is_none(), "nats-server refuses its configuration");
            TcpStream::connect(("127.0.0.1", port)).ok()
        });
        child
    }

    pub(crate) fn kill(&mut self, node: usize) {
        drop(self.nodes[node].kill());
        self.nodes[node].wait().unwrap();
    }

    /// The first node's host and port.
    pub(crate) fn address(&self) -> String {
        format!("127.0.0.1:{}", self.ports[0][0])
    }

    /// Every node's URL, as `--nats` takes them.
    pub(crate) fn urls(&self) -> String {
        Vec::from_iter(self.ports.iter().map(|ports| format!("nats://127.0.0.1:{}", ports[0]))).join(",")
    }

    /// Publishes a message to the first node, and returns JetStream's answer, which must not be an error.
    pub(crate) fn request(&self, subject: &str, payload: impl AsRef<[u8]>) -> Value {
        let answer = ask(self.ports[0][0], subject, payload.as_ref(), Duration::from_secs(60)).unwrap();
        assert!(answer["error"].is_null(), "{subject}: {answer}");
        answer
    }

    /// What the first node that answers says of the stream.
    pub(crate) fn stream(&self) -> Value {
        let info = |ports: &[u16; 2]| ask(ports[0], "$JS.API.STREAM.INFO.COVERPLOT", b"", Duration::from_secs(1));
        eventually(|| self.ports.iter().filter_map(info).find(|info| info["state"].is_object()))
    }

    pub(crate) fn serve(&self) -> Server {
        Server::start(&format!("serve --nats {}", self.urls()))
    }
}

fn ask(port: u16, subject: &str, payload: &[u8], timeout: Duration) -> Option<Value> {
    static NEXT_INBOX: AtomicU16 = AtomicU16::new(0);
    let inbox = format!("answer{}", NEXT_INBOX.fetch_add(1, Ordering::Relaxed));
    let mut socket = TcpStream::connect(("127.0.0.1", port)).ok()?;
    socket.set_read_timeout(Some(timeout)).ok()?;
    let mut lines = BufReader::new(socket.try_clone().ok()?).lines().map_while(Result::ok);
    let _greeting = lines.next()?;
    let head = format!("CONNECT {{}}\r\nSUB {inbox} 1\r\nPUB {subject} {inbox} {}\r\n", payload.len());
    socket.write_all(&[head.as_bytes(), payload, b"\r\n"].concat()).ok()?;
    serde_json::from_str(&lines.find(|line| line.starts_with('{'))?).ok()
}

impl Drop for Nats {
    fn drop(&mut self) {
        (0..self.nodes.len()).for_each(|node| self.kill(node));
    }
}
