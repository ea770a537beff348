//! A disk that is really full: a small tmpfs, in a mount namespace of the test's own.
#![cfg(target_os = "linux")]

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use coverplot_loadtest::{Workload, stream};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::folders::{fixture, write_files};
use crate::running::{Reply, Server};

struct SmallDisk {
    /// The process whose namespace has the mount. It ends when its input is closed.
    holder: Child,
    path: PathBuf,
    _mount_point: TempDir,
}

impl SmallDisk {
    fn new() -> SmallDisk {
        let mount_point = tempfile::tempdir().unwrap();
        let mut holder = Command::new("unshare")
            .args([
                "--map-root-user",
                "--mount",
                "sh",
                "-c",
                "mount -t tmpfs -o size=8m tmpfs \"$0\" && echo ready && cat",
            ])
            .arg(mount_point.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut line = String::new();
        BufReader::new(holder.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        assert_eq!(line, "ready\n", "this test needs user namespaces");
        let path = format!("/proc/{}/root{}", holder.id(), mount_point.path().display()).into();
        SmallDisk { holder, path, _mount_point: mount_point }
    }

    fn arguments(&self) -> String {
        format!("serve --log off --data-dir {}/data", self.path.display())
    }

    fn fill(&self) {
        let mut filler = File::options().append(true).create(true).open(self.path.join("filler")).unwrap();
        while filler.write_all(&[1; 4096]).is_ok() {}
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        drop(self.holder.stdin.take());
        drop(self.holder.wait());
    }
}

fn append(server: &Server, dataset: &str, rows: usize) -> Reply {
    let body = stream(&Workload::new(1).points(rows)).unwrap();
    let headers = [("Content-Type", "application/vnd.apache.arrow.stream")];
    server.send("POST", &format!("/api/v1/datasets/{dataset}/rows"), &headers, body)
}

fn delete(server: &Server, dataset: &str) -> u16 {
    server.request("DELETE", &format!("/api/v1/datasets/{dataset}"), &[]).status
}

fn names(server: &Server) -> Vec<Value> {
    server.get("/api/v1/datasets").json().as_array().unwrap().iter().map(|dataset| dataset["name"].clone()).collect()
}

#[test]
fn a_full_disk_is_served_after_a_restart_and_emptied_by_a_deletion() {
    for small in [4, 6, 40] {
        let disk = SmallDisk::new();
        let server = Server::start(&disk.arguments());
        (0..small).for_each(|number| assert_eq!(append(&server, &format!("small-{number}"), 1).status, 200));
        assert_eq!(append(&server, "large", 200_000).status, 200);
        disk.fill();
        assert_eq!(append(&server, "large", 100_000).status, 507);

        let server = server.restart(&disk.arguments());
        assert_eq!(server.get("/api/v1/datasets/large").json()["rows"], 200_000);
        assert_eq!(delete(&server, "large"), 204);
        assert_eq!(append(&server, "small-0", 100_000).status, 200);

        disk.fill();
        let server = server.restart(&disk.arguments());
        assert_eq!(names(&server).len(), small);
        assert_eq!(server.get("/api/v1/datasets/small-0").json()["rows"], 100_001);
    }
}

#[test]
fn a_new_dataset_that_does_not_fit_leaves_nothing() {
    let disk = SmallDisk::new();
    let server = Server::start(&disk.arguments());
    assert_eq!(append(&server, "first", 1).status, 200);
    assert_eq!(append(&server, "too-large", 600_000).status, 507);
    disk.fill();
    assert_eq!(append(&server, "too-late", 1).status, 507);
    assert_eq!(server.call("PUT", "sessions/too-late", json!({})).status, 507);
    assert_eq!(names(&server.restart(&disk.arguments())), ["first"]);
    assert_eq!(fs::read_dir(disk.path.join("data/datasets")).unwrap().count(), 1);
}

#[test]
fn retention_that_is_set_on_a_full_disk_frees_it() {
    let disk = SmallDisk::new();
    let server = Server::start(&disk.arguments());
    assert_eq!(server.call("POST", "datasets/d/rows", json!([{"t": "2001-01-01T00:00:00Z"}])).status, 200);
    assert_eq!(append(&server, "d", 200_000).status, 200);
    assert_eq!(server.call("POST", "datasets/d/rows", json!([{"t": "2001-01-01T00:00:00Z"}])).status, 200);
    disk.fill();
    assert_eq!(server.call("PUT", "datasets/d", json!({"retain": {"field": "t", "age": "1d"}})).json()["rows"], 0);
    assert_eq!(append(&server, "other", 100_000).status, 200);
}

#[test]
fn a_deletion_frees_the_room_of_rows_that_are_mapped() {
    let disk = SmallDisk::new();
    let server = Server::start(&disk.arguments());
    server.call("PUT", "datasets/mapped", json!({"retain": {"rows": 299_999}}));
    assert_eq!(append(&server, "mapped", 300_000).status, 200);
    let server = server.restart(&disk.arguments());
    disk.fill();
    assert_eq!(delete(&server, "mapped"), 204);
    let deadline = Instant::now() + Duration::from_secs(30);
    while append(&server, "other", 200_000).status != 200 {
        assert!(Instant::now() < deadline, "the room did not come back");
        std::thread::sleep(Duration::from_millis(100));
    }
}

#[test]
fn a_full_folder_of_format_1_is_served_and_upgraded_once_there_is_room() {
    let disk = SmallDisk::new();
    write_files(&disk.path.join("data"), &fixture("format-1-killed"));
    disk.fill();
    let server = Server::start(&disk.arguments());
    let rows = server.rows("small");
    assert_eq!(append(&server, "small", 1).status, 507);
    assert_eq!(delete(&server, "durations"), 204);

    let server = server.restart(&disk.arguments());
    assert_eq!(names(&server), ["centuries", "small", "split"]);
    assert_eq!(delete(&server, "split"), 204);
    assert!(!disk.path.join("data/index.redb").exists());

    let server = server.restart(&disk.arguments());
    assert_eq!((names(&server).len(), server.rows("small")), (2, rows));
    assert_eq!(server.get("/api/v1/sessions/ops").json()["title"], "Ops");
}
