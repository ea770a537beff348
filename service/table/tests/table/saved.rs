//! Files as people and their programs save them.

use std::io::Write;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const CLEAN: &str = "day,city,amount\n2030-01-31,Zürich,1234.5\n2030-02-03,São Paulo,-0.25\n";

fn read_with(bytes: impl AsRef<[u8]>, options: &[(&str, &str)]) -> Result<(Value, String), String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    read_path(file.path(), options).map(|(table, notes)| (contents(&table), notes))
}

fn gzip(plain: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(plain.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn an_ordinary_file_gives_what_the_clean_one_does_and_says_what_was_assumed() {
    let wide = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let rows = r#"{"day": "2030-01-31", "city": "Zürich", "amount": 1234.5}, {"day": "3 Feb 2030", "city": "S\u00e3o Paulo", "amount": -25e-2}"#;
    let texts = [
        (format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")), ""),
        (CLEAN.replace('\n', "\r"), ""),
        (CLEAN.replace(',', "\t"), "`tab`"),
        (CLEAN.replace(',', " | "), "`pipe`"),
        (CLEAN.replace(',', "    "), "`aligned`"),
        (CLEAN.replace('\n', ",\n"), "column 4 has no name and no values"),
        (format!("sep=;\n{}", CLEAN.replace(',', ";")), ""),
        (format!("Sales, by city\nExported 2030-03-01\n\n{CLEAN}"), "begin at line 4"),
        (format!("Sales,,\nExported,2030-03-01,\n,,\n{CLEAN},,\n\n"), "line 7 is an empty row"),
        (format!("# made by a script, at night, \"alone\n# {CLEAN}# the end\n"), "begin at line 2"),
        (format!("```csv\n{CLEAN}```\n"), "begin at line 2"),
        (format!("when,,how much\n{CLEAN}"), "begin at line 2"),
        (CLEAN.replace("amount\n", "amount\ndate,,EUR\n"), "line 2 is taken for a second header"),
        (" day ;city; amount\n31.01.2030;Zürich;1.234,5\n03.02.2030;São Paulo;-0,25".into(), "decimal comma"),
        ("day,city,amount\n1/31/2030,Zürich,\"1,234.5\"\n2/3/30,São Paulo,−0.25\n".into(), "month before the day"),
        ("day\tcity\tamount\n31/01/2030\tZürich\t1\u{a0}234,5\n03/02/2030\tSão Paulo\t-0,25\n".into(), "day before"),
        ("| day | city | amount |\n|---|---|---|\n| 2030/1/31 | Zürich | 1'234.5 |\n| Feb 3, 2030 | São Paulo | -.25 |\n".into(), "`pipe`"),
        (format!("// an export\n[{rows},]"), ""),
        (rows.replace("}, ", "}\r\n\r\n"), ""),
        (format!(r#"{{"count": 2, "data": [{rows}]}}"#), "the member `data`"),
    ];
    let others = [
        (wide(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes), ""),
        (wide(CLEAN, u16::to_be_bytes), ""),
        (wide(&format!("\u{feff}[{rows}]"), u16::to_le_bytes), ""),
        (encoding_rs::WINDOWS_1252.encode(CLEAN).0.into_owned(), "read as windows-1252"),
        ([CLEAN.split_once('ã').unwrap().0.as_bytes(), b"\xe3o Paulo,-0.25\n"].concat(), "line 3 has bytes"),
        (gzip(CLEAN), ""),
        (zstd::encode_all(format!("[{rows}]").as_bytes(), 1).unwrap(), ""),
    ];
    let (clean, notes) = read_with(CLEAN, &[]).unwrap();
    assert_eq!((&clean["amount"], &*notes), (&json!(["float", 1234.5, -0.25]), ""));
    for (bytes, note) in texts.map(|(text, note)| (text.into_bytes(), note)).into_iter().chain(others) {
        let text = String::from_utf8_lossy(&bytes);
        let (read, notes) = read_with(&bytes, &[]).unwrap_or_else(|error| panic!("{text}\n{error}"));
        assert!(read == clean && notes.contains(note), "{text}\n{read}\n{notes}");
    }
}

#[test]
fn dates_are_read_in_their_usual_spellings_with_their_offsets() {
    for cell in [
        "2030-01-31 15:04:05 +0000 UTC",
        "2030-1-31 16:04:05+01",
        "Thu, 31 Jan 2030 15:04:05 GMT",
        "Thu Jan 31 15:04:05 2030",
        "31/Jan/2030:10:04:05 -0500",
        "January 31st, 2030 3:04:05 pm",
        "31-JAN-30 15:04:05,000",
        "1/31/2030 8:34:05\u{202f}PM GMT+5:30",
    ] {
        assert_eq!(positions(&read(format!("t\n\"{cell}\"\n")).unwrap(), "t"), [1_896_102_245_000.0], "{cell}");
    }
    for cell in ["1.2.10", "31/31/2030", "30 Feb 2030", "2030-01-31 10:00 EST", "May 2030"] {
        assert_eq!(read_with(format!("t\n{cell}\n"), &[]).unwrap().0, json!({"t": ["text", cell]}));
    }
}

#[test]
fn what_can_be_read_in_two_ways_stays_text_until_an_option_or_another_column_settles_it() {
    let (dates, numbers) = ("t\n01/02/2030\n", "n;k\n1,234;a\n");
    for (text, cause) in [
        (dates, "`01/02/2030` on line 2 of `t` may have the day or the month first; settle it with --dates day-first"),
        (numbers, "--decimal comma"),
    ] {
        let (read, notes) = read_with(text, &[]).unwrap();
        assert!(
            read.as_object().unwrap().values().all(|column| column[0] == "text") && notes.contains(cause),
            "{notes}"
        );
        assert!(read_with(text, &[("strict", "yes")]).unwrap_err().contains(cause));
    }
    for (text, options, column, value) in [
        (dates, &[("dates", "day-first")][..], "t", json!("2030-02-01")),
        (dates, &[("dates", "month-first")], "t", json!("2030-01-02")),
        ("t,u\n01/02/2030,01/13/2030\n", &[], "t", json!("2030-01-02")),
        (numbers, &[("decimal", "point")], "n", json!(1234)),
        (numbers, &[("decimal", "comma")], "n", json!(1.234)),
        ("n;k\n1,234;0.5\n", &[], "n", json!(1234)),
        ("n;k\n1.234;0,5\n", &[], "n", json!(1234)),
        ("n\n1,5\n2,25\n", &[], "n", json!(1.5)),
        ("n\n-999\n1\n", &[("null", "-999")], "n", Value::Null),
        ("n\n12\n", &[("type", "N=text")], "n", json!("12")),
        (r#"[{"n": "12"}]"#, &[("type", "n=float")], "n", json!(12.0)),
        ("1,2\n3,4\n", &[], "column 2", json!(2)),
        ("1,2\n3,4\n", &[("header", "yes")], "2", json!(4)),
        ("land,2029,2030\nx,1.5,2\n", &[], "2030", json!(2)),
        ("Ann,,\nBob,4,5\n", &[], "column 1", json!("Ann")),
        ("name,a,b\nAnn,<0.1,n.d.\nBob,1,2\n", &[], "name", json!("Ann")),
        ("name,city\nAnn,Rome,\nBob,Oslo,\n", &[], "city", json!("Rome")),
        ("id,,note\nA,a,b\nB,c,d\nC,e,42\n", &[], "id", json!("A")),
        ("\"name\"\t\"n\"\n\"1\"\t\"Ann\"\t5\n\"2\"\t\"Bob\"\t6\n", &[], "n", json!(5)),
        ("name,price,count\n,$,-\nAnn,1.5,2\nBob,2.5,3\n", &[], "price", json!(1.5)),
        ("#\tname\n1\tAnn\n", &[], "#", json!(1)),
        ("id\ttext\n1\t\"hello\n2\tsaid \"bye\"\n", &[], "text", json!("\"hello")),
        ("Start time\n2030-01-01 10:00:00\n", &[], "Start time", json!("2030-01-01T10:00:00Z")),
        ("a:b\nc:d\ne:f\n", &[("skip", "1"), ("delimiter", ":")], "d", json!("f")),
    ] {
        assert_eq!(read_with(text, options).unwrap().0[column][1], value, "{text}");
    }
    assert_eq!(read_with(b"n\n\xc4\xe0\n", &[("encoding", "cp1251")]).unwrap().0["n"][1], "Да");
}

#[test]
fn a_row_that_does_not_fit_is_never_taken_for_a_title() {
    for (text, cause) in [
        ("x,y\n1,2,3\n", "line 2 has 3 cells"),
        ("x,y\n1,2\n3,4,5\n6,7,8\n", "line 3 has 3 cells"),
        ("x,y\n1,2\na,b,c\nd,e,f\ng,h,i\n", "line 3 has 3 cells"),
        ("x,y\n1,\"2\n3,4\n", "line 2 has a quote that is never closed"),
        ("[{\"a\": 1},\n{\"a\": tru}]", "at line 2 column 7"),
    ] {
        assert!(read_with(text, &[]).unwrap_err().contains(cause), "{text}");
    }
}

#[test]
fn a_cell_after_a_million_integers_decides_its_column() {
    let table = read(format!("a,b,c\n{}2.5,oops,\"x\ny\"\n", "1,1,\n".repeat(1_000_000))).unwrap();
    let values = |row| [0, 1, 2].map(|column| table.value(column, row, &jiff::tz::TimeZone::UTC));
    assert_eq!(json!([values(0), values(1_000_000)]), json!([[1.0, "1", null], [2.5, "oops", "x\ny"]]));
    let (read, notes) =
        read_with("{\"a\": 1, \"b\": 1}\n{\"a\": \"N/A\", \"b\": \"oops\"}\n{\"a\": NaN}", &[]).unwrap();
    assert_eq!(read, json!({"a": ["integer", 1, null, null], "b": ["text", "1", "oops", null]}));
    assert!(
        notes.contains("\"N/A\" on line 2 of `a` is read as null") && notes.contains("\"oops\" on line 2"),
        "{notes}"
    );
}

#[test]
fn line_ends_in_quotes_are_kept_where_the_file_is_cut_into_parts() {
    let cell = format!("{}\"\"", "7,\"\"x\n".repeat(50_000));
    let table = read(format!("n,s\n{}", (0..12).map(|n| format!("{n},\"{cell}\"\n")).collect::<String>())).unwrap();
    assert!(positions(&table, "n").into_iter().eq((0..12).map(f64::from)));
    assert!((0..12).all(|row| table.value(1, row, &jiff::tz::TimeZone::UTC) == cell.replace("\"\"", "\"")));
}

#[test]
fn a_folder_or_a_glob_is_one_table_whose_parts_settle_each_other() {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in [
        ("year=2030/part-10.csv.gz", gzip("T,Code,n\n13/02/2030,x7,2.5\n")),
        ("year=2030/part-2.csv", b"t,code,n\n01/02/2030,12,1\n".to_vec()),
        ("year=2031/part-1.jsonl", br#"{"code": 3, "n": 3}"#.to_vec()),
        ("year=2031/_SUCCESS", Vec::new()),
        ("README.md", b"Sales".to_vec()),
    ] {
        let path = folder.path().join("sales").join(name);
        std::fs::create_dir_all(path.parent().unwrap()).and_then(|()| std::fs::write(path, bytes)).unwrap();
    }
    let expected = json!({
        "t": ["date", "2030-02-01", "2030-02-13", null],
        "code": ["text", "12", "x7", "3"],
        "n": ["float", 1, 2.5, 3],
        "year": ["integer", 2030, 2030, 2031],
    });
    for (path, note) in [("sales", "README.md is passed over"), ("sales/*/part-*", "the parts differ")] {
        let (table, notes) = read_path(&folder.path().join(path), &[]).unwrap();
        assert_eq!((contents(&table), Parts::name(&folder.path().join(path))), (expected.clone(), "sales".to_owned()));
        assert!(notes.contains(note) && table.find(" CODE") == Ok(1), "{notes}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_rows_read_back_in_any_dialect(
        rows in prop::collection::vec((any::<i32>(), -9999..9999i32, "x[a-c ,;|\t\"\n#]{0,6}é"), 1..12),
        delimiter in prop::sample::select(vec![",", ";", "\t", "|", ", "]),
        end in prop::sample::select(vec!["\n", "\r\n", "\r", "\n\n"]),
        title in prop::sample::select(vec!["", "A report\n", "# a, b; c\n"]),
        has_commas: bool,
    ) {
        let line = |(n, hundredths, text): &(i32, i32, String)| {
            let amount = format!("{:.2}", f64::from(*hundredths) / 100.0);
            let amount = if has_commas { format!("\"{}\"", amount.replace('.', ",")) } else { amount };
            [n.to_string(), amount, format!("\"{}\"", text.replace('"', "\"\""))].join(delimiter) + end
        };
        let text = format!("{title}{}{end}{}", ["n", "amount", "text"].join(delimiter), rows.iter().map(line).collect::<String>());
        let column = |kind: &str, value: fn(&(i32, i32, String)) -> Value| std::iter::once(json!(kind)).chain(rows.iter().map(value)).collect::<Value>();
        let expected = json!({
            "n": column("integer", |row| json!(row.0)),
            "amount": column("float", |row| json!(f64::from(row.1) / 100.0)),
            "text": column("text", |row| json!(row.2)),
        });
        prop_assert_eq!(read_with(&text, &[]).map(|read| read.0), Ok(expected), "{}", text);
    }
}
