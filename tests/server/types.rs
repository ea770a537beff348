//! What a column's type means, from its file to its axis, its predicates and its downloads.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{DurationNanosecondType, Int8Type, TimestampMicrosecondType};
use arrow_array::*;
use arrow_schema::{Field, Schema};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::durability::serve_fixture;
use crate::formats::{arrow_stream, batch_of, notes, parquet_file};
use crate::running::Server;

fn append(server: &Server, dataset: &str, rows: Value) -> String {
    notes(server.call("POST", &format!("datasets/{dataset}/rows"), rows))
}

fn first_column(server: &Server, dataset: &str) -> Value {
    server.get(&format!("/api/v1/datasets/{dataset}")).json()["columns"][0].take()
}

#[test]
fn times_get_a_unit_that_holds_them_all_or_are_refused() {
    let server = Server::start("serve");
    let (early, fine) = ("1600-01-01T00:00:00Z", "2024-01-01T00:00:00.000000001Z");
    for (dataset, first, second) in [("a", early, fine), ("b", fine, early)] {
        append(&server, dataset, json!([{"t": first}]));
        let refusal = server.call("POST", &format!("datasets/{dataset}/rows"), json!([{"t": second}])).problem(422);
        assert!(refusal.contains("`t`") && refusal.contains("292 years"), "{refusal}");
        assert_eq!(server.download_batches(dataset)[0].num_rows(), 1);
    }
    assert!(
        server.call("POST", "datasets/a/rows", json!([{"t": early}, {"t": fine}])).problem(422).contains("292 years")
    );
    assert!(notes(server.upload("both", "", format!("t\n{early}\n{fine}\n"))).contains("no one type holds them all"));
    assert_eq!(server.values("both", "t"), json!([early, fine]));

    // pandas gives nanoseconds to times that need none.
    server.append_batch("c", &batch_of("t", Arc::new(TimestampNanosecondArray::from(vec![1_000]))));
    append(&server, "c", json!([{"t": early}]));
    let micros = |batch: &RecordBatch| batch.column(0).as_primitive::<TimestampMicrosecondType>().value(0);
    assert_eq!(server.download_batches("c").iter().map(micros).collect::<Vec<_>>(), [1, -11_676_096_000_000_000]);
}

#[test]
fn times_and_durations_that_format_1_took_in_mixed_units_open_with_their_values() {
    let server = serve_fixture("format-1-killed");
    let times = ["1600-01-01T00:00:00Z", "2024-01-01T00:00:00.000000001Z"];
    assert_eq!(server.values("centuries", "t"), json!(times));
    let text = |batch: &RecordBatch| batch.column(0).as_string::<i64>().value(0).to_owned();
    assert_eq!(server.download_batches("centuries").iter().map(text).collect::<Vec<_>>(), times);
    assert_eq!(server.values("durations", "d"), json!([2, 2.5]));
}

#[test]
fn a_zone_in_brackets_decides_the_instant_in_a_cell_and_in_a_filter() {
    let server = Server::start("serve");
    let (summer, winter) = ("2024-07-01T12:00:00[America/New_York]", "2024-01-01T12:00:00[America/New_York]");
    append(
        &server,
        "utc",
        json!([{"t": "2024-07-01T12:00:00Z"}, {"t": summer}, {"t": "2024-07-01T12:00:00[Asia/Kolkata]"}]),
    );
    assert_eq!(
        server.values("utc", "t"),
        json!(["2024-07-01T12:00:00Z", "2024-07-01T16:00:00Z", "2024-07-01T06:30:00Z"])
    );
    for predicate in [
        json!({"field": "t", "range": [summer, null]}),
        json!({"not": {"field": "t", "range": [null, "2024-07-01T11:00:00[America/New_York]"]}}),
        json!({"field": "t", "oneOf": [summer]}),
        json!({"expr": format!("t >= '{summer}'")}),
    ] {
        assert_eq!(server.passing("utc", "t", predicate), json!(["2024-07-01T16:00:00Z"]));
    }
    server.upload("own", "", format!("t\n{summer}\n{winter}\n"));
    assert_eq!(server.values("own", "t"), json!(["2024-07-01T12:00:00-04:00", "2024-01-01T12:00:00-05:00"]));

    let nowhere = "2024-07-01T12:00:00[Mars/Olympus]";
    assert!(server.call("POST", "datasets/utc/rows", json!([{"t": nowhere}])).problem(422).contains("Mars/Olympus"));
    let query = json!({"dataset": "utc", "filter": [{"field": "t", "range": [nowhere, null]}]});
    assert!(server.call("POST", "query", query).problem(400).contains("Mars/Olympus"));
}

#[test]
fn every_predicate_agrees_with_the_value_that_is_shown() {
    let server = Server::start("serve --ephemeral");
    let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
    let thousandths: Vec<i64> = (0..40).map(|_| random.random_range(-99_999..99_999)).chain([300, 700]).collect();
    let singles = Float32Array::from_iter_values(thousandths.iter().map(|&count| count as f32 / 1000.0));
    let decimals =
        Decimal128Array::from_iter_values(thousandths.iter().map(|&count| i128::from(count) * 10i128.pow(27)));
    for dataset in ["single", "widened"] {
        server.append_batch(dataset, &batch_of("x", Arc::new(singles.clone())));
    }
    append(&server, "widened", json!([{"x": 0.30000001}]));
    server.append_batch("decimal", &batch_of("x", Arc::new(decimals.with_precision_and_scale(38, 30).unwrap())));

    for dataset in ["single", "widened", "decimal"] {
        let shown: Vec<f64> = serde_json::from_value(server.values(dataset, "x")).unwrap();
        for &value in &shown {
            let check = |predicate: Value, holds: &dyn Fn(f64) -> bool| {
                let expected: Vec<f64> = shown.iter().copied().filter(|&other| holds(other)).collect();
                assert_eq!(server.passing(dataset, "x", predicate.clone()), json!(expected), "{dataset}: {predicate}");
            };
            check(json!({"expr": format!("x <= {value}")}), &|other| other <= value);
            check(json!({"expr": format!("2 * x == 2 * {value}")}), &|other| other == value);
            check(json!({"field": "x", "range": [value.next_up(), null]}), &|other| other > value);
            check(json!({"field": "x", "range": [value, value]}), &|other| other == value);
            check(json!({"field": "x", "oneOf": [value, null]}), &|other| other == value);
            let square = [[value, -1e3], [1e3, -1e3], [1e3, 1e3], [value, 1e3]];
            check(json!({"fields": ["x", "x"], "polygon": square}), &|other| other >= value);
        }
    }
}

#[test]
fn a_csv_download_reads_back_with_the_same_names_rows_and_text() {
    const TEXTS: [&str; 22] = [
        "a;b",
        "a|b",
        "a\tb",
        "a,b",
        "Zürich",
        "x 1",
        "1 x",
        "a  2",
        " pad ",
        "# note",
        "#",
        "//",
        "---",
        "(2 rows)",
        "{\"a\":1}",
        "[",
        "say \"hi\"",
        "two\nlines",
        "sep=;",
        "Total",
        "plain",
        "\u{1b}[0m",
    ];
    let server = Server::start("serve --ephemeral");
    let mut random = Xoshiro256PlusPlus::seed_from_u64(4);
    for case in 0..400 {
        let mut pick = |choices: &[&'static str]| choices[random.random_range(0..choices.len())];
        let mut names =
            vec![pick(&[&TEXTS[..], &["2030", "true", "NA"]].concat()).trim(), pick(&["n", "7", "b c"]), "z"];
        names.truncate(1 + case % 3);
        let rows: Vec<Value> = (0..1 + case % 5)
            .map(|row| {
                let cell = |(column, name): (usize, &&str)| match (column, pick(&TEXTS)) {
                    (_, "plain") if row > 0 => (name.to_string(), Value::Null),
                    (1, _) if case % 2 == 0 => (name.to_string(), json!(row)),
                    (_, text) => (name.to_string(), json!(text)),
                };
                names.iter().enumerate().map(cell).collect()
            })
            .collect();
        append(&server, &format!("a{case}"), json!(rows));
        let download = server.download(&format!("a{case}"), "text/csv");
        assert_eq!(download.header("content-type"), Some("text/csv; charset=utf-8"));
        let reply = server.upload(&format!("b{case}"), "", &download.body);
        let context = format!("{}{}", String::from_utf8_lossy(&download.body), reply.json());
        assert_eq!(server.rows(&format!("b{case}")), json!(rows), "{context}");
    }
}

#[test]
fn the_last_and_first_years_are_read_shown_and_returned() {
    let parquet = parquet_file(&[batch_of("day", Arc::new(Date32Array::from(vec![-719_162, 2_932_896])))], None);
    let csv = b"day,v\n2020-01-01,1\n9999-12-31,2\n";
    let server = Server::with_files("serve a.parquet b.csv", &[("a.parquet", &parquet), ("b.csv", csv)]);
    assert_eq!(server.values("a", "day"), json!(["0001-01-01", "9999-12-31"]));
    assert_eq!(server.download("a", "text/csv").body, b"day\n0001-01-01\n9999-12-31\n");
    let column =
        json!({"name": "day", "type": "time", "kind": "date", "nulls": 0, "min": "2020-01-01", "max": "9999-12-31"});
    assert_eq!(first_column(&server, "b"), column);
    assert_eq!(server.passing("b", "v", json!({"field": "day", "range": ["9999-12-31", null]})), json!([2]));
    assert!(server.plot_texts(json!({"dataset": "b"})).contains(&"10000".to_owned()));

    append(&server, "live", json!([{"t": "2020-01-01T10:00:00Z"}]));
    append(&server, "live", json!([{"t": "9999-12-31"}, {"t": "9999-12-31T23:59:59-12:00"}]));
    assert_eq!(
        server.values("live", "t"),
        json!(["2020-01-01T10:00:00Z", "9999-12-31T00:00:00Z", "+010000-01-01T11:59:59Z"])
    );
}

#[test]
fn a_column_of_dates_becomes_one_of_times_only_for_a_time_of_day() {
    let server = Server::start("serve");
    server.upload("d", "", "day\n2030-01-31\n");
    append(&server, "d", json!([{"day": "2030-02-01T00:00:00Z"}]));
    assert_eq!(server.values("d", "day"), json!(["2030-01-31", "2030-02-01"]));
    append(&server, "d", json!([{"day": "2030-02-01T10:00:00Z"}]));
    assert_eq!(server.values("d", "day")[0], "2030-01-31T00:00:00Z");
    assert!(first_column(&server, "d")["kind"].is_null());
    assert!(server.upload("e", "&type=day=date", "day\n2030-02-01T10:00:00Z\n").problem(422).contains("holds dates"));
}

#[test]
fn durations_keep_one_unit_and_are_shown_in_words() {
    let server = Server::start("serve");
    server.call("PUT", "datasets/d", json!({"retain": {"rows": 4}}));
    server.append_batch("d", &batch_of("wait", Arc::new(DurationSecondArray::from(vec![2; 9_000]))));
    server.append_batch("d", &batch_of("wait", Arc::new(DurationNanosecondArray::from(vec![2_000_000_000, 1]))));
    append(&server, "d", json!([{"wait": "1h 30m"}, {"wait": 1800}]));

    // Retention has dropped the rows that gave the column its unit.
    let server = server.restart("serve");
    assert_eq!(server.values("d", "wait"), json!([2, 1e-9, 5400, 1800]));
    let column = first_column(&server, "d");
    assert_eq!([&column["type"], &column["kind"], &column["unit"]], ["float", "duration", "s"]);
    let nanos = |batch: &RecordBatch| batch.column(0).as_primitive::<DurationNanosecondType>().values().to_vec();
    let downloaded: Vec<i64> = server.download_batches("d").iter().flat_map(nanos).collect();
    assert_eq!(downloaded, [2_000_000_000, 1, 5_400_000_000_000, 1_800_000_000_000]);
    assert_eq!(server.download("d", "text/csv").body, b"wait\nPT2S\nPT0.000000001S\nPT1H30M\nPT30M\n");
    for predicate in [
        json!({"field": "wait", "range": ["1m", "PT1H"]}),
        json!({"field": "wait", "range": [60, 3600]}),
        json!({"field": "wait", "oneOf": ["30 min"]}),
        json!({"expr": "wait > '1m' && '1h' > wait"}),
    ] {
        assert_eq!(server.passing("d", "wait", predicate), json!([1800]));
    }
    let axis = json!({"field": "wait"});
    let texts = server
        .plot_texts(json!({"dataset": "d", "x": axis, "y": axis, "color": {"field": "wait", "scale": "category"}}));
    assert!(
        texts.iter().filter(|text| *text == "30 min").count() == 3 && texts.contains(&"1 ns".to_owned()),
        "{texts:?}"
    );
}

#[test]
fn times_of_day_are_plotted_and_filtered_and_still_match_as_text() {
    let server = Server::start("serve");
    server.append_batch("d", &batch_of("at", Arc::new(Time32SecondArray::from(vec![6 * 3600, 18 * 3600]))));
    append(&server, "d", json!([{"at": "12:00:00.5"}]));
    let column = first_column(&server, "d");
    assert_eq!([&column["type"], &column["kind"], &column["max"]], ["text", "time-of-day", "18:00:00"]);
    assert_eq!(server.passing("d", "at", json!({"field": "at", "range": ["09:00", "17:00"]})), json!(["12:00:00.500"]));
    assert_eq!(server.passing("d", "at", json!({"expr": "at < '09:00'"})), json!(["06:00:00"]));
    assert_eq!(server.passing("d", "at", json!({"expr": "at == '06:00:00'"})), json!(["06:00:00"]));
    assert_eq!(server.passing("d", "at", json!({"field": "at", "regex": "^18"})), json!(["18:00:00"]));
    append(&server, "d", json!([{"at": "9:30"}]));
    assert_eq!(server.call("POST", "histogram", json!({"dataset": "d", "field": "at"})).json()["distinct"], 4);
    assert!(
        server.call("POST", "histogram", json!({"dataset": "d", "field": "at", "bins": true})).json()["bins"]
            .is_array()
    );
    assert!(server.plot_texts(json!({"dataset": "d"})).contains(&"12:00".to_owned()));
}

#[test]
fn epoch_counts_are_read_with_an_option_that_a_note_names() {
    let server = Server::start("serve");
    assert!(notes(server.upload("plain", "", "ts,v\n1700000000,1\n")).contains("--type ts=epoch-s"));
    assert!(
        append(&server, "json", json!([{"created_at": 1_700_000_000_000_000_i64}])).contains("created_at=epoch-us")
    );
    let parquet = |array: ArrayRef| parquet_file(&[batch_of("ts", array)], None);
    for (number, (unit, file, fraction)) in [
        ("s", b"ts\n1700000000.000000001\n".to_vec(), ".000000001"),
        ("ms", br#"[{"ts": 1700000000000}]"#.to_vec(), ""),
        ("us", parquet(Arc::new(Int64Array::from(vec![1_700_000_000_000_001]))), ".000001"),
        ("s", parquet(Arc::new(Float64Array::from(vec![1_700_000_000.1]))), ".1"),
        ("ns", b"ts\n1700000000000000001\n".to_vec(), ".000000001"),
    ]
    .into_iter()
    .enumerate()
    {
        assert_eq!(notes(server.upload(&number.to_string(), &format!("&type=ts=epoch-{unit}"), file)), "null");
        assert_eq!(server.values(&number.to_string(), "ts"), json!([format!("2023-11-14T22:13:20{fraction}Z")]));
    }
}

#[test]
fn a_small_number_in_a_column_of_times_gets_a_note_or_with_strict_a_refusal() {
    let server = Server::start("serve");
    append(&server, "d", json!([{"t": "2024-01-16T00:00:00Z"}]));
    for (number, remedy) in [(20_240_117, "write it as"), (45_306, "spreadsheet's day"), (1_700_000_000, "t=epoch-s")] {
        let said = append(&server, "d", json!([{"t": number}]));
        assert!(said.contains(&number.to_string()) && said.contains("1970-01") && said.contains(remedy), "{said}");
        assert!(server.upload("d", "&strict=yes", format!("t\n{number}\n")).problem(422).contains(remedy));
    }
    assert_eq!(append(&server, "d", json!([{"t": 1_700_000_000_000_i64}, {"t": "1970-01-01T00:00:01Z"}])), "null");
}

#[test]
fn a_time_inside_a_struct_or_a_list_is_shown_in_its_zone() {
    let server = Server::start("serve");
    let times: ArrayRef = Arc::new(TimestampSecondArray::from(vec![0]).with_timezone("Europe/Paris"));
    let item = Arc::new(Field::new_list_field(times.data_type().clone(), true));
    let list: ArrayRef = Arc::new(FixedSizeListArray::new(item, 1, times.clone(), None));
    server.append_batch(
        "d",
        &batch_of("v", Arc::new(StructArray::try_from(vec![("at", times), ("all", list)]).unwrap())),
    );
    append(&server, "d", json!([{"v": "plain"}]));
    let expected = "{at: 1970-01-01T01:00:00+01:00, all: [1970-01-01T01:00:00+01:00]}";
    assert_eq!(server.values("d", "v"), json!([expected, "plain"]));
    assert_eq!(server.download_batches("d")[0].column(0).as_string::<i64>().value(0), expected);
}

/// The entries of the legend of a plot that is coloured by `c`, as far as they are among some names.
fn legend(server: &Server, dataset: &str, is_entry: impl Fn(&str) -> bool) -> Vec<String> {
    let mut texts = server.plot_texts(json!({"dataset": dataset, "color": {"field": "c"}}));
    texts.retain(|text| is_entry(text));
    texts
}

#[test]
fn categories_are_in_natural_order_even_if_they_arrive_in_another() {
    let csv: String = (1..=12).rev().map(|number| format!("{number},{number},c{number}\n")).collect();
    let server = Server::with_files("serve f.csv", &[("f.csv", format!("x,y,c\n{csv}").as_bytes())]);
    let is_entry = |text: &str| text.len() > 1 && text.starts_with('c');
    assert_eq!(legend(&server, "f", is_entry), (1..=12).map(|number| format!("c{number}")).collect::<Vec<_>>());
    for name in ["c10", "c2", "c1"] {
        append(&server, "live", json!([{"x": 1, "y": 2, "c": name}]));
        assert_eq!(legend(&server, "live", is_entry)[0], name);
    }
}

#[test]
fn an_ordered_category_keeps_its_order_in_legends_expressions_and_downloads() {
    let sizes = ["small", "medium", "large"];
    let values = DictionaryArray::new(Int8Array::from(vec![2, 0, 1]), Arc::new(StringArray::from(sizes.to_vec())));
    let field = Field::new("c", values.data_type().clone(), true).with_dict_is_ordered(true);
    let x = batch_of("x", Arc::new(Int64Array::from(vec![1, 2, 3])));
    let schema = Schema::new(vec![field, x.schema().field(0).clone()]);
    let batch = RecordBatch::try_new(schema.into(), vec![Arc::new(values), x.column(0).clone()]).unwrap();
    let server = Server::with_files("serve f.arrow", &[("f.arrow", &arrow_stream(&batch))]);
    assert_eq!(legend(&server, "f", |text| sizes.contains(&text)), sizes);
    assert_eq!(server.passing("f", "c", json!({"expr": "c >= 'medium'"})), json!(["large", "medium"]));
    assert_eq!(server.passing("f", "c", json!({"expr": "'medium' > c"})), json!(["small"]));

    server.call("PUT", "datasets/live", json!({"retain": {"rows": 3}}));
    server.append_batch("live", &batch);
    append(&server, "live", vec![json!({"c": "small", "x": 1}); 9_000].into());
    append(&server, "live", json!([{"c": "huge", "x": 1}, {"c": "large", "x": 1}, {"c": "small", "x": 1}]));
    let server = server.restart("serve");
    assert_eq!(legend(&server, "live", |text| ["small", "large", "huge"].contains(&text)), ["small", "large", "huge"]);
    let downloaded = server.download_batches("live").remove(0);
    let dictionary = downloaded.column(0).as_dictionary::<Int8Type>();
    assert_eq!(downloaded.schema().field(0).dict_is_ordered(), Some(true));
    assert_eq!(dictionary.values().as_string::<i32>(), &StringArray::from(vec!["small", "medium", "large", "huge"]));
    assert_eq!(dictionary.keys(), &Int8Array::from(vec![3, 2, 0]));
}

#[test]
fn a_long_integer_among_floats_keeps_its_digits_when_small_batches_are_joined() {
    let server = Server::start("serve --ephemeral");
    append(&server, "d", json!([{"n": 9_007_199_254_740_993_i64}]));
    (0..20).for_each(|_| drop(append(&server, "d", json!([{"n": 0.5}]))));
    assert_eq!(server.values("d", "n")[0], "9007199254740993");
}

#[test]
fn a_time_that_retention_has_dropped_does_not_decide_the_unit_after_a_restart() {
    let server = Server::start("serve");
    server.call("PUT", "datasets/d", json!({"retain": {"rows": 1}}));
    for time in ["1600-01-01", "2020-01-01", "1970-01-01T00:00:00.000000001Z"] {
        append(&server, "d", json!([{"t": time}]));
    }
    let downloaded = server.restart("serve").download_batches("d");
    assert_eq!(downloaded, [batch_of("t", Arc::new(TimestampNanosecondArray::from(vec![1])))]);
}

#[test]
fn floats_among_durations_count_as_they_are_shown() {
    let server = Server::start("serve");
    server.append_batch("d", &batch_of("wait", Arc::new(DurationSecondArray::from(vec![1]))));
    server.append_batch("d", &batch_of("wait", Arc::new(Float32Array::from(vec![0.3, f32::NAN]))));
    assert_eq!(server.download("d", "text/csv").body, b"wait\nPT1S\nPT0.3S\nNaN\n");
    assert_eq!(server.download_batches("d")[1].column(0).null_count(), 1);
}
