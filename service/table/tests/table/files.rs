//! Whole files.

use super::*;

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
            "date": ["date", "1422-06-03", "1970-01-02"],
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
    assert!(note.starts_with("text, because `oops` on line 300002, column 2"), "{note}");
}

#[test]
fn an_unreadable_file_is_refused_with_the_cause() {
    let arrow = arrow_file(&every_type(), None);
    let cases: [(&[u8], &str); 8] = [
        (b"", "it is empty"),
        (b"a,b\n1,2\n3\n", "line 3"),
        (b"\xd0\xcf\x11\xe0", "an .xls"),
        (b"\x01\x02\x03\x04\x05", "not text"),
        (b"[{\"a\": 1}, 2]", "row 2 is not valid JSON"),
        (b"\x1f\x8b\x08", "cut short"),
        (b"PAR1\x15 and no more", "Parquet"),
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
        Parts::of(file.path())
            .unwrap()
            .read(&Options::default(), &|count| _ = total.fetch_add(count, Ordering::Relaxed))
            .unwrap();
        assert_eq!(total.into_inner(), bytes.len() as u64);
    }
}
