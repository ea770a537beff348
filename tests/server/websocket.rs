//! Both kinds of socket against RFC 6455, byte by byte.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use crate::running::{Server, command_in, coverplot};

const PATHS: [&str; 2] = ["/ws", "/ws/ingest/d"];
const HANDSHAKE: &str = "GET PATH HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\
    Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAECAwQFBgcICQoLDA0ODw==\r\n\r\n";

/// Sends the handshake with one piece of it replaced. Returns the socket, and the head of the answer in lower case.
fn open(server: &Server, path: &str, (piece, replacement): (&str, &str)) -> (TcpStream, String) {
    let mut socket = TcpStream::connect(server.address()).unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    socket.write_all(HANDSHAKE.replacen(piece, replacement, 1).replacen("PATH", path, 1).as_bytes()).unwrap();
    let (mut head, mut byte) = (String::new(), [0]);
    while !head.ends_with("\r\n\r\n") {
        socket.read_exact(&mut byte).unwrap();
        head.push(byte[0].to_ascii_lowercase().into());
    }
    (socket, head)
}

/// A short frame, with a mask that changes nothing.
fn frame(first_byte: u8, payload: &[u8]) -> Vec<u8> {
    [&[first_byte, 0x80 | payload.len() as u8, 0, 0, 0, 0], payload].concat()
}

/// Reads short frames up to a close frame. Returns its code, and the number of frames before it.
fn read_to_close(socket: &mut TcpStream) -> (u16, usize) {
    let mut earlier = 0;
    loop {
        let mut head = [0; 2];
        socket.read_exact(&mut head).expect("a close frame");
        let mut payload = vec![0; head[1].into()];
        socket.read_exact(&mut payload).unwrap();
        if head[0] == 0x88 {
            return (u16::from_be_bytes([payload[0], payload[1]]), earlier);
        }
        earlier += 1;
    }
}

#[test]
fn only_a_valid_handshake_is_upgraded() {
    let server = Server::start("serve --ephemeral");
    let cases = [
        (("GET", "HEAD"), "400"),
        (("HTTP/1.1", "HTTP/1.0"), "400"),
        (("Connection: Upgrade\r\n", ""), "400"),
        (("Connection: Upgrade", "Connection: keep-alive"), "400"),
        (("AAECAwQFBgcICQoLDA0ODw==", "not base64"), "400"),
        (("AAECAwQFBgcICQoLDA0ODw==", "AAEC"), "400"),
        (("Host:", "Sec-WebSocket-Key: AAECAwQFBgcICQoLDA0ODw==\r\nHost:"), "400"),
        (("Connection: Upgrade", "Connection: keep-alive, upgrade"), "101"),
        (("Connection: Upgrade", "Connection: keep-alive\r\nConnection: Upgrade"), "101"),
        (("Upgrade: websocket", "Upgrade: WebSocket"), "101"),
    ];
    for path in PATHS {
        for (change, status) in cases {
            assert_eq!(&open(&server, path, change).1[9..12], status, "{path} {change:?}");
        }
    }
}

#[test]
fn a_426_says_what_to_upgrade_to() {
    let server = Server::start("serve --ephemeral");
    for change in [("Version: 13", "Version: 8"), ("Upgrade: websocket\r\n", "")] {
        let (_, head) = open(&server, "/ws", change);
        assert!(head.starts_with("http/1.1 426"), "{head}");
        assert!(head.contains("sec-websocket-version: 13\r\n") && head.contains("upgrade: websocket\r\n"), "{head}");
    }
}

#[test]
fn subprotocols_may_come_in_several_headers() {
    let secret = ("COVERPLOT_SECRET", "a secret that is only used by these tests");
    let (mut command, folder) = coverplot("serve --ephemeral");
    command.envs([secret]);
    let server = Server::from((command, folder));
    let token = command_in(&server.folder, "token --scope write").envs([secret]).output().unwrap().stdout;
    let bearer = format!("bearer.{}", String::from_utf8(token).unwrap().trim());
    for (path, [first, second]) in PATHS.into_iter().zip([["coverplot", &bearer], [&bearer, "coverplot"]]) {
        let offered = format!("Sec-WebSocket-Protocol: {first}\r\nSec-WebSocket-Protocol: {second}\r\nHost:");
        let (_, head) = open(&server, path, ("Host:", &offered));
        assert!(head.starts_with("http/1.1 101") && head.contains("sec-websocket-protocol: coverplot\r\n"), "{head}");
    }
}

#[test]
fn a_breach_of_the_protocol_or_a_close_is_answered_by_a_close_frame() {
    let server = Server::start("serve --ephemeral");
    let cases = [
        ("text that is not UTF-8", frame(0x81, b"\xff\xfe"), 1007),
        ("an unmasked frame", vec![0x82, 0], 1002),
        ("a reserved opcode", frame(0x83, b""), 1002),
        ("a reserved bit", frame(0xc2, b""), 1002),
        ("a continuation of nothing", frame(0x80, b""), 1002),
        ("a close", frame(0x88, &1000u16.to_be_bytes()), 1000),
    ];
    for path in PATHS {
        for (what, bytes, code) in &cases {
            let (mut socket, _) = open(&server, path, ("", ""));
            socket.write_all(bytes).unwrap();
            assert_eq!(read_to_close(&mut socket).0, *code, "{what} on {path}");
        }
    }
}

#[test]
fn a_batch_before_a_breach_is_still_answered() {
    let server = Server::start("serve --ephemeral");
    let (mut socket, _) = open(&server, "/ws/ingest/d", ("", ""));
    socket.write_all(&[frame(0x81, br#"{"n": 1}"#), frame(0x81, b"\xff")].concat()).unwrap();
    assert_eq!(read_to_close(&mut socket), (1007, 1));
}
