//! Batches that are added to a table, and rows that are written out again.

use coverplot_table::ParseError;
use coverplot_table::memory::MemoryBudget;

use super::*;

fn append(table: &mut Table, format: Format, body: &str) -> Result<(), String> {
    let batch = parse(Some(format), body.to_owned().into(), &Options::default().for_columns(table.columns()))
        .map_err(|error| error.to_string())?;
    table.append(&batch.0).map_err(|error| error.to_string())
}

#[test]
fn appends_add_columns_widen_integers_and_read_text_as_its_column_requires() {
    let mut table = Table::default();
    append(&mut table, Format::Json, r#"[{"n": 1, "code": "a", "t": "2024-01-01T00:00:00Z", "later": null, "id": 1}]"#)
        .unwrap();
    append(&mut table, Format::Csv, "code,n,t,new\n007,2.5,1000,true\n").unwrap();
    append(&mut table, Format::Json, "{\"later\": \"x\", \"n\": 3, \"t\": 1.5, \"id\": \"9007199254740993\"}\n{}")
        .unwrap();
    let expected = json!({
        "n": ["float", 1, 2.5, 3.0, null],
        "code": ["text", "a", "007", null, null],
        "t": ["time", "2024-01-01T00:00:00Z", "1970-01-01T00:00:01Z", "1970-01-01T00:00:00.0015Z", null],
        "later": ["text", null, null, "x", null],
        "id": ["integer", 1, null, "9007199254740993", null],
        "new": ["boolean", null, true, null, null],
    });
    assert_eq!(contents(&table), expected);
    assert_eq!(json!(table.summary("t"))["columns"][5]["nulls"], 3);

    let refusals = [
        (
            Format::Csv,
            "n,extra\n1,1\noops,2\n",
            "row 2, column `n`: \"oops\" does not fit, because the column holds numbers",
        ),
        (
            Format::Json,
            r#"[{"code": "b"}, {"code": 5}]"#,
            "row 2, column `code`: 5 does not fit, because the column holds text",
        ),
        (Format::Json, r#"[{"t": "yesterday"}]"#, "row 1, column `t`"),
        (Format::Json, r#"[{"id": "12"}]"#, "row 1, column `id`"),
        (Format::Json, r#"[{"fresh": 1}, {}, {"fresh": true}]"#, "row 3, column `fresh`"),
        (Format::Json, r#"{"n": 1} {"n": 1, "n": 2}"#, "row 2 is not valid JSON: `n` is given twice"),
    ];
    for (format, body, cause) in refusals {
        let error = append(&mut table, format, body).unwrap_err();
        assert!(error.starts_with(cause), "{error}");
    }
    let flags =
        RecordBatch::try_from_iter([("n", Arc::new(BooleanArray::from(vec![None, Some(true)])) as ArrayRef)]).unwrap();
    assert!(table.append(&flags).unwrap_err().to_string().starts_with("row 2, column `n`: true"));
    assert_eq!(contents(&table), expected, "a refused batch changes nothing");
}

#[test]
fn single_rows_of_changing_types_keep_their_values_and_places_as_they_are_joined_and_dropped() {
    let mut table = Table::default();
    for row in 0..5_000i64 {
        let micros = 1_700_000_000_000_001 + row * 7;
        let time: ArrayRef = match row % 2 {
            0 => Arc::new(TimestampMicrosecondArray::from(vec![micros]).with_timezone("+02:00")),
            _ => Arc::new(TimestampNanosecondArray::from(vec![micros * 1000])),
        };
        let number: ArrayRef = if row % 3 == 0 {
            Arc::new(Int32Array::from(vec![row as i32]))
        } else {
            Arc::new(Float64Array::from(vec![row as f64]))
        };
        table.append(&RecordBatch::try_from_iter([("t", time), ("n", number)]).unwrap()).unwrap();
        table.drop_before((row as u64).saturating_sub(3_000));
    }
    let [mut times, mut numbers] = [[0.0; 3_001]; 2];
    table.fill_positions(0, 1_999, &mut times);
    table.fill_positions(1, 1_999, &mut numbers);
    assert!((1_999..5_000).map(f64::from).eq(numbers));
    assert!(
        (1_999..5_000)
            .map(|row| 1_700_000_000_000.0 + f64::from((1 + row * 7) / 1000) + f64::from((1 + row * 7) % 1000) / 1e3)
            .eq(times)
    );
}

#[test]
fn what_is_written_reads_back_the_same_in_each_format() {
    let mut table = Table::default();
    append(&mut table, Format::Json, r#"[{"n": 0.5, "s": "a,\"b\"\nc", "t": "2024-01-01T10:00:00+02:00"}]"#).unwrap();
    append(&mut table, Format::Json, &"{\"n\": 1.5, \"b\": true}".repeat(20_000)).unwrap();
    let table = Arc::new(table);
    let all = || Selection { table: table.clone(), columns: vec![0, 1, 2, 3], rows: Box::new(table.rows().range()) };
    let bytes = |writer: Writer| writer.flat_map(Result::unwrap).collect::<Vec<u8>>();
    let json: Value = serde_json::from_slice(&bytes(Writer::json(all(), 20_001))).unwrap();
    assert_eq!(json["count"], 20_001);
    let arrow = Writer::arrow(all()).unwrap();
    for file in
        [json["rows"].to_string().into(), bytes(Writer::csv(all(), coverplot_table::Escape::None)), bytes(arrow)]
    {
        assert!(contents(&read(file).unwrap()) == contents(&table));
    }
}

#[test]
fn line_protocol_is_read_with_its_escapes_and_types() {
    let parse = |text: &str| {
        parse_line_protocol(text.as_bytes(), Precision::named("s").unwrap(), 5_000_000_000, &Default::default(), |_| {
            None
        })
    };
    let text = "# a comment\n\
        my\\ cpu,host=a\\,b\\=c,path=C:\\dir f=1,i=-2i,u=18446744073709551615u,b=T,s=\"say \\\"hi\\\"\\\\\n2024-01-01\" 1\r\n\n\
        my\\ cpu f=-1.5e3\n\
        other day=\"2024-01-01\" -1";
    let tables: Vec<_> = parse(text)
        .unwrap()
        .measurements
        .into_iter()
        .map(|measurement| (measurement.name, measurement.batch.unwrap()))
        .map(|(name, batch)| (name, contents(&Table::new(batch.schema(), &[batch]).unwrap())))
        .collect();
    let cpu = json!({
        "time": ["time", "1970-01-01T00:00:01Z", "1970-01-01T00:00:05Z"],
        "host": ["text", "a,b=c", null],
        "path": ["text", "C:\\dir", null],
        "f": ["float", 1.0, -1500.0],
        "i": ["integer", -2, null],
        "u": ["integer", "18446744073709551615", null],
        "b": ["boolean", true, null],
        "s": ["text", "say \"hi\"\\\n2024-01-01", null],
    });
    let other = json!({"time": ["time", "1969-12-31T23:59:59Z"], "day": ["text", "2024-01-01"]});
    assert_eq!(tables, [("my cpu".to_owned(), cpu), ("other".to_owned(), other)]);

    for (text, cause) in [
        ("m f=1\nm", "line 2: a field is missing"),
        ("m f=1x", "line 1: `1x` is not a number"),
        ("m f=\"open", "no closing quote"),
        ("m,f=a f=1", "`f` is given twice"),
        ("m f=1 99999999999999", "not a timestamp at this precision"),
        ("m f=1\nm f=t", "line 2: field type conflict: `f` is a boolean"),
    ] {
        let refusal = parse(text).unwrap().refusals.remove(0);
        let error = format!("line {}: {}", refusal.number, refusal.cause);
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_batch_cannot_claim_more_rows_than_it_may_have() {
    let mut table = Table::from_floats([("n", vec![1.0; 10])]).unwrap();
    for rows in [usize::MAX - 3, 1 << 31] {
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch =
            RecordBatch::try_new_with_options(Arc::new(arrow_schema::Schema::empty()), Vec::new(), &options).unwrap();
        let mut stream = StreamWriter::try_new(Vec::new(), &batch.schema()).unwrap();
        stream.write(&batch).unwrap();
        let mut options = Options::default();
        options.limits.unpacked = 1 << 30;
        assert!(parse(Some(Format::Arrow), stream.into_inner().unwrap().into(), &options).is_err());
        assert_eq!(table.append(&batch).is_ok(), rows == 1 << 31);
    }
}

#[test]
fn a_far_date_among_ordinary_times_can_still_be_written_as_arrow() {
    let mut table = Table::default();
    ["t\n2024-01-01T10:00:00.5Z\n", "t\n9999-01-01\n"]
        .into_iter()
        .for_each(|body| append(&mut table, Format::Csv, body).unwrap());
    assert!(table.batches(&[0], table.rows()).all(|batch| batch.is_ok()));
}

#[test]
fn a_download_of_long_rows_comes_in_blocks_of_bounded_size() {
    const ROWS: usize = 300;
    let text = "x".repeat(100_000);
    let coded: DictionaryArray<Int32Type> = std::iter::repeat_n(text.as_str(), ROWS).collect();
    let mut table = Table::default();
    table.append(&RecordBatch::try_from_iter([("text", Arc::new(coded) as ArrayRef)]).unwrap()).unwrap();
    // With plain text in it too, the column is downloaded without its dictionary.
    append(&mut table, Format::Json, r#"{"text": "short"}"#).unwrap();

    let table = Arc::new(table);
    let all = || Selection { table: table.clone(), columns: vec![0], rows: Box::new(table.rows().range()) };
    for writer in
        [Writer::json(all(), 0), Writer::csv(all(), coverplot_table::Escape::None), Writer::arrow(all()).unwrap()]
    {
        let sizes: Vec<usize> = writer.map(|block| block.unwrap().len()).collect();
        assert!(sizes.iter().all(|&size| size < 9 << 20), "{sizes:?}");
        assert_eq!(sizes.iter().sum::<usize>() / text.len(), ROWS);
    }
}

#[test]
fn a_short_body_of_runs_is_refused_if_the_budget_cannot_hold_its_rows() {
    let runs = RunArray::try_new(&Int32Array::from(vec![10_000_000]), &Float64Array::from(vec![1.0])).unwrap();
    let batch = RecordBatch::try_from_iter([("n", Arc::new(runs) as ArrayRef)]).unwrap();
    let mut stream = StreamWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    stream.write(&batch).unwrap();
    let body = bytes::Bytes::from(stream.into_inner().unwrap());

    let parse_within = |limit: usize| {
        let mut options = Options::default();
        options.limits.memory = MemoryBudget::new(limit);
        parse(None, body.clone(), &options)
    };
    assert!(matches!(parse_within(50_000_000), Err(ParseError::Memory(_))));
    assert!(parse_within(100_000_000).is_ok());
}

#[test]
fn the_heap_bytes_of_a_table_follow_the_rows_that_it_keeps_and_are_not_mapped() {
    let batch = Table::floats([("x", vec![0.0; 10_000]), ("y", vec![0.0; 10_000])]).unwrap();
    let mut table = Table::new(batch.schema(), std::slice::from_ref(&batch)).unwrap();
    table.append_mapped(&batch).unwrap();
    assert_eq!(table.heap_bytes(), 160_000);
    table.drop_before(5_000);
    assert_eq!(table.heap_bytes(), 80_000);
}
