//! The files in `docs/` that an operator installs, and the limits that a system starts a server with.
#![cfg(unix)]

use std::net::TcpStream;
use std::process::Command;

use crate::running::{Server, coverplot};

/// systemd 249 has `LoadCredential`, but not yet the specifier `%d` for its folder.
#[test]
fn the_unit_starts_a_server_that_has_its_secret_with_what_systemd_249_expands() {
    let unit = include_str!("../../docs/coverplot.service");
    let line = unit.lines().find_map(|line| line.strip_prefix("ExecStart=/usr/local/bin/coverplot ")).unwrap();
    let credential = unit.lines().find_map(|line| line.strip_prefix("LoadCredential=")?.split(':').next()).unwrap();
    let (command, folder) = coverplot(&line.replace("%S", "state").replace("${CREDENTIALS_DIRECTORY}", "credentials"));
    assert!(command.get_args().all(|argument| !argument.to_str().unwrap().contains(['%', '$'])), "{line}");
    std::fs::create_dir(folder.path().join("credentials")).unwrap();
    std::fs::write(folder.path().join("credentials").join(credential), "a secret that is only used by these tests")
        .unwrap();
    assert_eq!(Server::from((command, folder)).get("/api/v1/datasets").status, 401);
}

/// If `proxy_pass` has a path of its own, nginx forwards the decoded path, in which `%2F` has become a slash.
#[test]
fn nginx_is_told_to_forward_the_path_as_it_was_sent() {
    let configuration = include_str!("../../docs/nginx.conf");
    let target =
        configuration.lines().find_map(|line| line.trim().strip_prefix("proxy_pass http://coverplot")).unwrap();
    assert!(configuration.contains(&format!("map $request_uri {} {{", target.trim_end_matches(';'))), "{target}");
}

#[test]
fn a_soft_limit_of_256_open_files_is_raised() {
    let (_, folder) = coverplot("");
    let mut command = Command::new("sh");
    command.args(["-c", "ulimit -Sn 256; exec \"$0\" serve --ephemeral", env!("CARGO_BIN_EXE_coverplot")]);
    let server = Server::from((command, folder));
    // Under a limit of 256 the server would keep most files for itself, and take only 64 connections.
    let _held: Vec<_> = (0..100).map(|_| TcpStream::connect(server.address()).unwrap()).collect();
    assert_eq!(server.get("/healthz").status, 200);
}
