//! Files in, values out.
#![cfg(test)]

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow_array::types::Int32Type;
use arrow_array::*;
use arrow_ipc::CompressionType;
use arrow_ipc::writer::{FileWriter, IpcWriteOptions, StreamWriter};
use coverplot_table::{Format, Precision, Table, Writer, parse, parse_line_protocol};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use serde_json::{Value, json};

fn read(bytes: impl AsRef<[u8]>) -> Result<Table, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    coverplot_table::read(file.path(), &|_| {}).map_err(|error| error.to_string())
}

/// Each column's type, then its values.
fn contents(table: &Table) -> Value {
    let columns = table.columns().iter().enumerate().map(|(index, column)| {
        let values = table.rows().range().map(|row| table.value(index, row, &column.zone.rules()));
        (column.name.clone(), std::iter::once(json!(column.kind)).chain(values).collect::<Value>())
    });
    columns.collect()
}

fn positions(table: &Table, name: &str) -> Vec<f64> {
    let mut positions = vec![0.0; table.rows().len() as usize];
    table.fill_positions(table.find(name).unwrap(), 0, &mut positions);
    positions
}

fn arrow_file(batch: &RecordBatch, compression: Option<CompressionType>) -> Vec<u8> {
    let options = IpcWriteOptions::default().try_with_compression(compression).unwrap();
    let mut writer = FileWriter::try_new_with_options(Vec::new(), &batch.schema(), options).unwrap();
    (0..batch.num_rows()).for_each(|row| writer.write(&batch.slice(row, 1)).unwrap());
    writer.into_inner().unwrap()
}

fn every_type() -> RecordBatch {
    let columns: [(&str, ArrayRef); 15] = [
        ("f64", Arc::new(Float64Array::from(vec![Some(0.1), None]))),
        ("f32", Arc::new(Float32Array::from(vec![0.1, f32::NAN]))),
        ("i8", Arc::new(Int8Array::from(vec![-3, 4]))),
        ("id", Arc::new(UInt64Array::from(vec![u64::MAX, u64::MAX - 1]))),
        (
            "decimal",
            Arc::new(
                Decimal128Array::from(vec![1250, 1_234_567_890_123_456_789]).with_precision_and_scale(20, 2).unwrap(),
            ),
        ),
        ("flag", Arc::new(BooleanArray::from(vec![Some(true), None]))),
        ("date", Arc::new(Date32Array::from(vec![-200_000, 1]))),
        ("s", Arc::new(TimestampSecondArray::from(vec![1, 2]))),
        ("ms", Arc::new(TimestampMillisecondArray::from(vec![1000, 1_720_000_000_000]).with_timezone("Europe/Paris"))),
        ("us", Arc::new(TimestampMicrosecondArray::from(vec![1_000_000, 1500]).with_timezone("+05:30"))),
        ("ns", Arc::new(TimestampNanosecondArray::from(vec![1_000_000_000, 1_700_000_000_123_456_789]))),
        ("large", Arc::new(LargeStringArray::from(vec![Some("a"), None]))),
        ("view", Arc::new(StringViewArray::from(vec!["b", "a string too long to be inlined"]))),
        ("category", Arc::new(DictionaryArray::<Int32Type>::from_iter([Some("c"), None]))),
        ("list", Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>([Some([Some(1), Some(2)]), None]))),
    ];
    RecordBatch::try_from_iter(columns).unwrap()
}

#[test]
fn arrow_and_parquet_keep_every_type_digit_for_digit() {
    let batch = every_type();
    let mut files = [None, Some(CompressionType::ZSTD), Some(CompressionType::LZ4_FRAME)]
        .map(|codec| arrow_file(&batch, codec))
        .to_vec();
    let mut stream = StreamWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    stream.write(&batch).unwrap();
    files.push(stream.into_inner().unwrap());
    for codec in [Compression::SNAPPY, Compression::ZSTD(Default::default()), Compression::GZIP(Default::default())] {
        let properties = WriterProperties::builder().set_compression(codec).build();
        let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
        for row in 0..2 {
            writer.write(&batch.slice(row, 1)).unwrap();
            writer.flush().unwrap();
        }
        files.push(writer.into_inner().unwrap());
    }
    for file in files {
        let table = read(file).unwrap();
        let expected = json!({
            "f64": ["float", 0.1, null],
            "f32": ["float", 0.1, null],
            "i8": ["integer", -3, 4],
            "id": ["integer", "18446744073709551615", "18446744073709551614"],
            "decimal": ["float", 12.5, "12345678901234567.89"],
            "flag": ["boolean", true, null],
            "date": ["time", "1422-06-03T00:00:00Z", "1970-01-02T00:00:00Z"],
            "s": ["time", "1970-01-01T00:00:01Z", "1970-01-01T00:00:02Z"],
            "ms": ["time", "1970-01-01T01:00:01+01:00", "2024-07-03T11:46:40+02:00"],
            "us": ["time", "1970-01-01T05:30:01+05:30", "1970-01-01T05:30:00.0015+05:30"],
            "ns": ["time", "1970-01-01T00:00:01Z", "2023-11-14T22:13:20.123456789Z"],
            "large": ["text", "a", null],
            "view": ["text", "b", "a string too long to be inlined"],
            "category": ["text", "c", null],
            "list": ["text", "[1, 2]", null],
        });
        assert_eq!(contents(&table), expected);
        assert_eq!(
            ["s", "ms", "us", "ns", "decimal"].map(|name| positions(&table, name)[0]),
            [1e3, 1e3, 1e3, 1e3, 12.5]
        );
        assert!(positions(&table, "f64")[1].is_nan());
        let summary = json!(table.summary("t"));
        assert_eq!(summary["columns"][0], json!({"name": "f64", "type": "float", "nulls": 1, "min": 0.1, "max": 0.1}));
        assert_eq!(
            [&summary["columns"][3]["min"], &summary["columns"][3]["max"]],
            ["18446744073709551614", "18446744073709551615"]
        );
    }
}

#[test]
fn csv_keeps_ids_codes_and_offsets() {
    let table = read(
        "id,zip,huge,when,mixed,value,ok,country\n\
         9007199254740993,00501,123456789012345678901234,2024-03-01 10:00:00+02:00,2024-03-01T10:00Z,1,TRUE,NA\n\
         -2,10001,2,2024-03-01T10:00:00.25+02:00,1500-01-01,NA,false,\"a,\nb\"\n\
         ,,,,2024-03-01T10:00-01:00, 2.5e3 ,,\n",
    );
    let expected = json!({
        "id": ["integer", "9007199254740993", -2, null],
        "zip": ["text", "00501", "10001", null],
        "huge": ["text", "123456789012345678901234", "2", null],
        "when": ["time", "2024-03-01T10:00:00+02:00", "2024-03-01T10:00:00.25+02:00", null],
        "mixed": ["time", "2024-03-01T10:00:00Z", "1500-01-01T00:00:00Z", "2024-03-01T11:00:00Z"],
        "value": ["float", 1.0, null, 2500.0],
        "ok": ["boolean", true, false, null],
        "country": ["text", "NA", "a,\nb", null],
    });
    assert_eq!(contents(&table.unwrap()), expected);
}

#[test]
fn csv_reads_alike_with_any_separator_line_end_or_byte_order_mark() {
    for text in [
        "a,b\n1,2.5",
        "\u{feff}a;b\r\n1;2.5\r\n",
        "a\tb\r1\t2.5\r",
        " a | b \n\n1 | 2.5\n",
        "\"a\",\"b\"\n\"1\",\"2.5\"\n",
    ] {
        assert_eq!(contents(&read(text).unwrap()), json!({"a": ["integer", 1], "b": ["float", 2.5]}), "{text:?}");
    }
    assert_eq!(contents(&read("a,b\n").unwrap()), json!({"a": ["float"], "b": ["float"]}));
}

#[test]
fn a_late_cell_decides_its_columns_type_and_is_named() {
    let table = read(format!("a,b\n{}2.5,oops\n", "1,1\n".repeat(300_000))).unwrap();
    assert_eq!(positions(&table, "a")[299_999..], [1.0, 2.5]);
    let note = table.columns()[1].note.as_deref().unwrap();
    assert!(note.starts_with("text, because `oops` in data row 300001"), "{note}");
}

#[test]
fn an_unreadable_file_is_refused_with_the_cause() {
    let arrow = arrow_file(&every_type(), None);
    let cases: [(&[u8], &str); 8] = [
        (b"", "it is empty"),
        (b"a,b\n1,2\n3\n", "line 3"),
        (b"a,a\n1,2\n", "two columns are named `a`"),
        (b"\xff\xfea\0,\0", "save it as UTF-8"),
        (b"[{\"a\": 1}, 2]", "row 2 is not valid JSON"),
        (b"\x1f\x8b\x08", "unpack it"),
        (b"PAR1 and no more", "Parquet"),
        (&arrow[..arrow.len() / 2], "cut short or damaged"),
    ];
    for (bytes, cause) in cases {
        let error = read(bytes).err().unwrap();
        assert!(error.starts_with("cannot read ") && error.contains(cause), "{error}");
    }
}

#[test]
fn progress_adds_up_to_the_files_length() {
    for bytes in [b"a\n1\n2\n".repeat(30_000), arrow_file(&every_type(), None)] {
        let (file, total) = (tempfile::NamedTempFile::new().unwrap(), AtomicU64::new(0));
        std::fs::write(file.path(), &bytes).unwrap();
        coverplot_table::read(file.path(), &|count| _ = total.fetch_add(count, Ordering::Relaxed)).unwrap();
        assert_eq!(total.into_inner(), bytes.len() as u64);
    }
}

fn append(table: &mut Table, format: Format, body: &str) -> Result<(), String> {
    let batch = parse(format, body.to_owned().into(), table.columns()).map_err(|error| error.to_string())?;
    table.append(&batch).map_err(|error| error.to_string())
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
    let (table, columns) = (Arc::new(table), vec![0, 1, 2, 3]);
    let bytes = |writer: Writer| writer.flat_map(Result::unwrap).collect::<Vec<u8>>();
    let json: Value =
        serde_json::from_slice(&bytes(Writer::json(table.clone(), columns.clone(), table.rows()))).unwrap();
    assert_eq!(json["count"], 20_001);
    let arrow = Writer::arrow(table.clone(), columns.clone(), table.rows()).unwrap();
    for file in
        [json["rows"].to_string().into(), bytes(Writer::csv(table.clone(), columns, table.rows())), bytes(arrow)]
    {
        assert!(contents(&read(file).unwrap()) == contents(&table));
    }
}

#[test]
fn line_protocol_is_read_with_its_escapes_and_types() {
    let parse =
        |text: &str| parse_line_protocol(text.as_bytes(), Precision::named("s").unwrap(), 5_000_000_000, |_| None);
    let text = "# a comment\n\
        my\\ cpu,host=a\\,b\\=c,path=C:\\dir f=1,i=-2i,u=18446744073709551615u,b=T,s=\"say \\\"hi\\\"\\\\\n2024-01-01\" 1\r\n\n\
        my\\ cpu f=-1.5e3\n\
        other day=\"2024-01-01\" -1";
    let tables: Vec<_> = parse(text)
        .unwrap()
        .into_iter()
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
        ("m f=1\nm f=t", "measurement `m`, row 2, column `f`"),
    ] {
        let error = parse(text).unwrap_err().to_string();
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
        assert!(parse(Format::Arrow, stream.into_inner().unwrap().into(), &[]).is_err());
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
