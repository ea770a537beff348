//! What Telegraf and InfluxDB's other clients send, and what they expect back.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};

use crate::running::{Reply, Server, command_in, coverplot};

fn write(server: &Server, lines: impl AsRef<[u8]>) -> Reply {
    server.send("POST", "/api/v2/write?precision=s", &[], lines)
}

fn column(server: &Server, dataset: &str, name: &str) -> Value {
    server.rows(dataset).as_array().unwrap().iter().map(|row| row[name].clone()).collect()
}

fn refused_lines(server: &Server, dataset: &str) -> u64 {
    server.process.api.metric(&format!("coverplot_refused_lines_total{{dataset=\"{dataset}\"}}")).unwrap()
}

#[test]
fn a_line_that_does_not_fit_is_named_and_the_others_are_stored() {
    let server = Server::logged(coverplot("serve --ephemeral --log warn"));
    write(&server, "cpu idle=1 1");
    let lines =
        "cpu idle=\"busy\",unseen=1 2\ncpu idle=3i 3\nmem,free=a free=1 4\nmem free=5 5\ndisk ok=t 6\ndisk ok=7 7";
    let reply = write(&server, lines);
    let detail = reply.problem(422);
    assert_eq!(reply.json()["code"], "unprocessable entity");
    for said in [
        "partial write: 3 of 6 lines",
        "line 1, measurement `cpu`: field type conflict: `idle` is a string, but the column holds numbers",
        "line 3, measurement `mem`: `free` is given twice",
        "line 6, measurement `disk`: field type conflict: `ok` is a number, but the column holds booleans",
    ] {
        assert!(detail.contains(said) && server.log().contains(said), "{detail}");
    }
    let cpu = json!([{"time": "1970-01-01T00:00:01Z", "idle": 1.0}, {"time": "1970-01-01T00:00:03Z", "idle": 3.0}]);
    assert_eq!(server.rows("cpu"), cpu);
    assert_eq!([column(&server, "mem", "free"), column(&server, "disk", "ok")], [json!([5.0]), json!([true])]);
    assert_eq!(["cpu", "mem", "disk"].map(|dataset| refused_lines(&server, dataset)), [1, 1, 1]);
    assert!(
        write(&server, "net,a=x n=1\nnet,a=x a=\"y\"").problem(400).contains("line 2, measurement `net`: `a` is given")
    );
}

#[test]
fn a_malformed_line_costs_only_itself() {
    let server = Server::start("serve --ephemeral");
    let lines = b"m n=1 1\nm n=oops,s=\"two\nm n=9 9\n\" 2\nm,t=\xff n=3 3\r\n# a=\"comment\nm n=4 4\nm n=5 soon";
    let detail = write(&server, lines).problem(400);
    for said in ["line 2: `oops` is not a number", "line 5: it is not UTF-8", "line 8: `soon` is not a timestamp"] {
        assert!(detail.contains(said), "{detail}");
    }
    assert_eq!((column(&server, "m", "n"), refused_lines(&server, "")), (json!([1.0, 4.0]), 3));

    let detail = write(&server, "junk\n".repeat(10_000)).problem(400);
    assert!(detail.starts_with("no line was stored") && detail.len() < 2000, "{detail}");
}

#[test]
fn a_measurement_that_cannot_be_a_dataset_costs_only_itself() {
    let server = Server::start("serve flights.csv --ephemeral --max-columns 6 --max-datasets 4");
    server.call("POST", "datasets/dated/rows", json!([{"seen": "2030-01-01T00:00:00Z"}]));
    let refused = [
        ("flights n=1", "served from a file", 409),
        (".. n=1", "cannot name a dataset", 400),
        ("wide a=1,b=2,c=3,d=4,e=5,f=6", "--max-columns", 413),
        ("dated seen=\"never\"", "the column holds times", 422),
    ];
    for (line, cause, status_alone) in refused {
        // After a partial write the status must be one at which no client sends the stored lines again.
        let detail = write(&server, format!("{line}\nkept n=1")).problem(422);
        assert!(detail.contains(cause), "{detail}");
        assert!(write(&server, line).problem(status_alone).contains(cause), "{line}");
    }
    assert!(write(&server, "kept n=1\nlast n=1\none_too_many n=1").problem(422).contains("--max-datasets"));
    assert_eq!(server.rows("kept").as_array().unwrap().len(), 5);
    assert_eq!(write(&server, "dated seen=\"2031-01-01T00:00:00Z\"").status, 204);
}

#[test]
fn lines_of_one_series_and_time_make_one_row_unless_a_value_would_be_lost() {
    let server = Server::start("serve --ephemeral");
    let lines = "system,host=a,zone=z load1=0.5 1\n\
        system,host=b,zone=z load1=2 1\n\
        system,zone=z,host=a uptime=60i 1\n\
        system,host=a,zone=z uptime_format=\"0:01\" 1\n\
        system,host=a,zone=z uptime=61i 2\n\
        system,host=b,zone=z uptime=7i 1\n\
        system,host=b,zone=z uptime=8i,load1=3 1";
    assert_eq!(write(&server, lines).status, 204);
    assert_eq!(column(&server, "system", "host"), json!(["a", "b", "a", "b"]));
    assert_eq!(column(&server, "system", "load1"), json!([0.5, 2.0, null, 3.0]));
    assert_eq!(column(&server, "system", "uptime"), json!([60, 7, 61, 8]));
    assert_eq!(column(&server, "system", "uptime_format"), json!(["0:01", null, null, null]));
}

#[test]
fn a_backslash_escapes_another_only_in_a_string() {
    let server = Server::start("serve --ephemeral");
    let lines = [r#"m,path=\\srv\share text="\\srv\share" 1"#, r"m,path=a\\,b\ c n=1 2", r"m,path=C:\\ n=1 3"];
    assert_eq!(write(&server, lines.join("\n")).status, 204);
    assert_eq!(column(&server, "m", "path"), json!([r"\\srv\share", r"a\,b c", r"C:\"]));
    assert_eq!(column(&server, "m", "text")[0], r"\srv\share");
}

#[test]
fn the_probes_answer_as_influxdb_does() {
    let server = Server::start("serve --ephemeral");
    let ping = server.get("/ping");
    let version = ping.header("x-influxdb-version").unwrap();
    assert_eq!((ping.status, server.request("HEAD", "/ping", &[]).header("x-influxdb-version")), (204, Some(version)));
    assert_eq!(server.get("/ping?verbose=true").json()["version"], version);
    assert_eq!(server.get("/health").json()["status"], "pass");
    assert_eq!(server.get("/ready").json()["status"], "ready");
    assert_eq!(server.get("/readyz").status, 200);
}

#[test]
fn version_1_writes_with_its_own_precisions_password_and_errors() {
    let secret = ("COVERPLOT_SECRET", "a secret that is only used by these tests");
    let (mut command, folder) = coverplot("serve --ephemeral");
    command.envs([secret]);
    let server = Server::from((command, folder));
    let token = command_in(&server.folder, "token --scope write --dataset m").envs([secret]).output().unwrap().stdout;
    let login = format!("Basic {}", STANDARD.encode([b"telegraf:", token.trim_ascii()].concat()));
    let send = |path: &str, body: &str| server.send("POST", path, &[("Authorization", &login)], body);

    assert_eq!(server.send("POST", "/write?db=d", &[], "m n=0").status, 401);
    for precision in ["n", "u", "m", "h"] {
        assert_eq!(send(&format!("/write?db=d&precision={precision}"), "m n=1 1").status, 204);
    }
    // Telegraf sends a request again after a 403, so none of it may be stored.
    assert_eq!(send("/write?db=d", "m n=1 1\nother n=1").status, 403);
    let partial = send("/write?db=d&precision=", "m n=t\nm n=1 0");
    assert!(partial.status == 400 && partial.json()["error"].as_str().unwrap().starts_with("partial write"));
    let rows = send("/api/v1/query", r#"{"dataset": "m"}"#).json()["rows"].take();
    let times: Vec<_> = rows.as_array().unwrap().iter().map(|row| &row["time"].as_str().unwrap()[11..]).collect();
    assert_eq!(times, ["00:00:00.000000001Z", "00:00:00.000001Z", "00:01:00Z", "01:00:00Z", "00:00:00Z"]);
}
