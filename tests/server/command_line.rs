//! What an operator sees.

use serde_json::{Value, json};

use crate::running::{Server, coverplot};

fn output(arguments: &str) -> (bool, String, String) {
    let (mut command, _folder) = coverplot(arguments);
    let output = command.output().unwrap();
    (output.status.success(), String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn a_failure_exits_non_zero_with_the_cause_and_the_remedy() {
    let busy = Server::start("serve");
    let cases = [
        ("serve absent.csv", "cannot read absent.csv: there is no such file; check the path"),
        ("inspect absent.csv", "there is no such file"),
        ("serve absent/*.csv", "there is no such file"),
        ("inspect flights.csv --dates first-day", "unknown order of dates `first-day`"),
        ("token --scope read", "set COVERPLOT_SECRET"),
        ("serve flights.csv --y dealy", "flights.csv: unknown column `dealy`; did you mean `delay`?"),
        ("serve flights.csv --x origin", "`origin` is text; an axis needs numbers or times"),
        ("serve flights.csv --mark dot", "unknown mark `dot`"),
        ("serve flights.csv --mark line --color orign", "unknown column `orign`; did you mean `origin`?"),
        ("render flights.csv -o out.jpg", "out.jpg must end in .png or .svg"),
        ("render flights.csv -o absent/out.png", "cannot write absent/out.png"),
        ("serve flights.csv --spec flights.csv", "flights.csv is not a JSON object"),
        ("serve flights.csv other/flights.parquet", "would both be the dataset `flights`; rename one"),
        ("push http://127.0.0.1:1 d absent.csv", "cannot read absent.csv"),
        ("push http://127.0.0.1:1 flights.csv", "the dataset's name goes before it"),
        ("demo --listen 0.0.0.0:0", "set COVERPLOT_SECRET"),
        ("serve flights.csv --listen 0.0.0.0:0", "add --allow-anonymous"),
        ("serve --allow-origin example.com", "give a scheme and a host"),
        ("demo --rows many", "such as 250000 or 100M"),
        (&format!("serve --listen {}", busy.address()), "choose another address with --listen"),
    ];
    for (arguments, cause) in cases {
        let (succeeded, stdout, stderr) = output(arguments);
        assert!(!succeeded && stdout.is_empty() && stderr.contains(cause), "{arguments}: {stderr}");
    }
}

#[test]
fn inspect_prints_a_table_or_the_dataset_routes_object() {
    let expected = "flights: 3 rows, 4 columns\n\n\
        column  type     nulls  min                   max\n\
        id      integer  0      1                     3\n\
        date    time     0      2001-01-01T10:00:00Z  2001-01-03T10:00:00Z\n\
        delay   integer  1      -12                   5\n\
        origin  text     0\n";
    assert_eq!(output("inspect flights.csv"), (true, expected.to_owned(), String::new()));

    let printed: Value = serde_json::from_str(&output("inspect flights.csv --json").1).unwrap();
    assert_eq!(printed["columns"][2], json!({"name": "delay", "type": "integer", "nulls": 1, "min": -12, "max": 5}));
    assert_eq!(printed, Server::start("serve flights.csv").get("/api/v1/datasets/flights").json());
}

#[test]
fn the_first_plot_has_sensible_columns_unless_flags_or_variables_choose() {
    let spec = |server: Server| server.get("/api/v1/datasets/flights/spec").json();
    assert_eq!(
        spec(Server::start("serve flights.csv")),
        json!({"dataset": "flights", "x": {"field": "date"}, "y": {"field": "delay"}})
    );

    let (mut command, folder) = coverplot("serve flights.csv other.csv --spec spec.json --color teal");
    std::fs::write(
        folder.path().join("spec.json"),
        r#"{"y": {"field": "id", "scale": "log"}, "color": {"value": "red"}}"#,
    )
    .unwrap();
    std::fs::write(folder.path().join("other.csv"), "a,b\n1,2\n").unwrap();
    command.env("COVERPLOT_X", "delay");
    let expected = json!({"dataset": "flights", "x": {"field": "delay"}, "y": {"field": "id", "scale": "log"}, "color": {"value": "teal"}});
    assert_eq!(spec(Server::from((command, folder))), expected);
}

#[test]
fn the_demo_makes_exactly_the_rows_asked_for() {
    for (flag, rows) in [("0", 0), ("1", 1), ("123.457k", 123_457)] {
        let datasets = Server::start(&format!("demo --rows {flag}")).get("/api/v1/datasets").json();
        assert_eq!(datasets[0]["rows"], rows);
    }
}
