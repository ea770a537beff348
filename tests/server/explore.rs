//! Filters, histograms and pictures over HTTP and on the command line.

use serde_json::{Value, json};

use crate::running::{Server, coverplot};

fn server() -> Server {
    let server = Server::start("serve --ephemeral");
    let rows = json!([
        {"a": 1, "b": 4.5, "name": "=1+2", "odd name": true, "t": "2024-01-01T00:00:00Z"},
        {"a": -2, "b": null, "name": "<b>&x</b>", "odd name": false, "t": "2024-01-02T12:00:00Z"},
        {"a": 3, "b": -0.5, "name": "-7.5", "t": "2024-01-04T00:00:00Z"},
        {"a": 40, "b": 2, "name": "=1+2"},
        {"a": 5, "b": 0},
    ]);
    assert_eq!(server.call("POST", "datasets/d/rows", rows).status, 200);
    server
}

fn query(filter: Value) -> Value {
    json!({"dataset": "d", "filter": [filter], "columns": ["a"]})
}

#[test]
fn expressions_follow_the_usual_rules_and_a_missing_value_passes_nothing() {
    let server = server();
    for (expr, expected) in [
        ("a + b * 2 == 10", &[1][..]),
        ("-a ** 2 == -4 or 2 ** 3 ** 0 == a - 1", &[-2, 3]),
        ("b > 0", &[1, 40]),
        ("!(b > 0)", &[3, 5]),
        ("not isValid(b) || a % 20 == 0", &[-2, 40]),
        ("abs(atan2(b, a) - PI / 2) < 0.3", &[1]),
        ("(a > 2 ? max(a, 10) : -1) == 10", &[3, 5]),
        ("name == '=1+2' and datum.a != 1", &[40]),
        ("`odd name` || datum['odd name'] == false && a < 0", &[1, -2]),
        ("t >= '2024-01-02' && t - '2024-01-02' < 1e8", &[-2]),
    ] {
        let rows = server.call("POST", "query", query(json!({"expr": expr}))).json();
        assert_eq!(rows["rows"], expected.iter().map(|a| json!({"a": a})).collect::<Value>(), "{expr}: {rows}");
    }
}

#[test]
fn a_bad_regex_or_expression_is_pointed_at() {
    let server = server();
    let error = |filter: Value| server.call("POST", "query", query(filter)).problem(400);
    assert_eq!(error(json!({"field": "name", "regex": "é+(x"})), "bad regex at character 3: unclosed group\né+(x\n  ^");
    assert_eq!(
        error(json!({"expr": "a > > 1"})),
        "bad expression at character 5: a value was expected\na > > 1\n    ^"
    );
    for (expr, cause) in [
        ("1 + atan3(a, b)", "character 5: unknown function `atan3`; did you mean"),
        ("a < nmae", "character 5: unknown column `nmae`"),
        ("name > 1", "character 1: `name` is text"),
        ("a; while (1) {}", "character 2"),
        (&"(".repeat(400), "nested over 48 deep"),
        (&"a+".repeat(400), "more than 512 parts"),
    ] {
        assert!(error(json!({"expr": expr})).contains(cause), "{}", error(json!({"expr": expr})));
    }
    assert!(error(json!({"field": "name", "regex": "(x{1000}){1000}"})).contains("size limit"));
    assert_eq!(error(json!({"field": "name", "range": [0, 1]})), "`name` is text; `range` needs numbers or times");
}

#[test]
fn a_page_of_matches_comes_with_the_count_of_all() {
    let page = json!({"dataset": "d", "filter": [{"field": "a", "range": [1, null]}], "columns": ["a"], "offset": 1, "limit": 2});
    assert_eq!(server().call("POST", "query", page).json(), json!({"count": 4, "rows": [{"a": 3}, {"a": 40}]}));
}

#[test]
fn in_csv_text_cannot_run_as_a_formula_and_numbers_stay_numbers() {
    let server = server();
    let rows = json!([{"a": 6, "name": "@SUM(A1)"}, {"a": 7, "name": "+1 (555) 0100"}, {"a": 8, "name": "-x|y"}]);
    server.call("POST", "datasets/d/rows", rows);
    let csv = |escape: Value| {
        let query =
            json!({"dataset": "d", "columns": ["a", "name"], "filter": [{"expr": "a != 40"}], "escape": escape});
        String::from_utf8(server.send("POST", "/api/v1/query", &[("Accept", "text/csv")], query.to_string()).body)
            .unwrap()
    };
    let all = "a,name\n1,'=1+2\n-2,<b>&x</b>\n3,-7.5\n5,\n6,'@SUM(A1)\n7,'+1 (555) 0100\n8,\"'-x|y\"\n";
    assert_eq!(
        [json!("all"), Value::Null, json!("none")].map(csv),
        [all, &all.replace("'+", "+"), &all.replace('\'', "")]
    );
}

#[test]
fn a_histogram_counts_the_rows_that_pass_in_bins_that_span_all() {
    let server = server();
    let count = |field: &str, filter: Value| {
        server.call("POST", "histogram", json!({"dataset": "d", "field": field, "filter": filter, "limit": 4})).json()
    };
    let bins = |bins: &[(f64, f64, u64)]| {
        bins.iter().map(|(from, to, count)| json!({"range": [from, to], "count": count})).collect::<Value>()
    };
    assert_eq!(
        count("a", json!([]))["bins"],
        bins(&[(-20.0, 0.0, 1), (0.0, 20.0, 3), (20.0, 40.0, 0), (40.0, 60.0, 1)])
    );
    let some = count("b", json!([{"field": "a", "range": [null, 3]}]));
    assert_eq!(some, json!({"count": 3, "bins": bins(&[(-2.0, 0.0, 1), (0.0, 2.0, 0), (2.0, 4.0, 0), (4.0, 6.0, 1)])}));
    assert_eq!(
        count("t", json!([]))["bins"][1],
        json!({"range": ["2024-01-02T00:00:00Z", "2024-01-03T00:00:00Z"], "count": 1})
    );
    let names = count("name", json!([{"expr": "a > 0"}]));
    assert_eq!((&names["distinct"], &names["values"][0]), (&json!(3), &json!({"value": "=1+2", "count": 2})));
}

#[test]
fn an_svg_has_an_element_for_each_mark_and_data_only_as_text() {
    let spec = json!({"dataset": "d", "title": "<script>", "x": {"field": "a"}, "y": {"field": "b"}, "color": {"field": "name"}});
    let reply = server().call("POST", "render", json!({"spec": spec, "format": "svg"}));
    assert_eq!(reply.header("content-type"), Some("image/svg+xml"));
    let svg = String::from_utf8(reply.body).unwrap();
    assert_eq!(svg.matches("<circle").count(), 4);
    assert!(
        [">&lt;script&gt;<", ">&lt;b&gt;&amp;x&lt;/b&gt;<", ">(none)<", ">a →<"].iter().all(|text| svg.contains(text)),
        "{svg}"
    );
    assert!(!svg.contains("<script") && !svg.contains("<b>") && !svg.contains("<image"));
}

#[test]
fn a_picture_that_cannot_be_drawn_is_refused_with_the_cause() {
    let server = server();
    let refusal = |request: Value, status: u16| server.call("POST", "render", request).problem(status);
    assert!(refusal(json!({"spec": {"dataset": "e"}}), 404).starts_with("unknown dataset `e`"));
    assert!(refusal(json!({"spec": {"dataset": "d"}, "width": 1e6}), 400).starts_with("`width` is 1000000"));
    assert!(refusal(json!({"spec": {"dataset": "d"}, "width": 8000, "height": 8000}), 400).contains("over the limit"));
    assert!(
        refusal(json!({"spec": {"dataset": "d", "size": {"field": "name"}}}), 400)
            .ends_with("`size` needs numbers or times")
    );
    assert!(
        refusal(json!({"spec": {"dataset": "d", "href": "https://a.example/{nmae}"}}), 400)
            .ends_with("did you mean `name`?")
    );
}

#[test]
fn the_command_draws_what_the_route_does() {
    let server = Server::start("serve flights.csv");
    for format in ["png", "svg"] {
        let (mut command, folder) =
            coverplot(&format!("render flights.csv -o out.{format} --color origin --width 300 --height 200"));
        assert!(command.status().unwrap().success());
        let request = json!({"spec": {"dataset": "flights", "color": {"field": "origin"}}, "width": 300, "height": 200, "format": format});
        let reply = server.call("POST", "render", request);
        assert!(
            reply.status == 200 && std::fs::read(folder.path().join(format!("out.{format}"))).unwrap() == reply.body
        );
    }
}
