//! Ordinary files of every format, and the odd ones that real writers leave.

use std::io::{Cursor, Write};
use std::sync::Arc;

use arrow_array::types::Int8Type;
use arrow_array::*;
use arrow_ipc::writer::{IpcWriteOptions, StreamWriter};
use parquet::data_type::{Int96, Int96Type};
use parquet::encryption::encrypt::FileEncryptionProperties;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader, ParquetMetaDataWriter};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};
use serde_json::{Value, json};
use zip::write::SimpleFileOptions;

use crate::formats::{arrow_stream, batch_of, notes, parquet_file};
use crate::running::{Server, command_in, coverplot};

fn integers(values: std::ops::Range<i64>) -> RecordBatch {
    batch_of("n", Arc::new(Int64Array::from_iter_values(values)))
}

fn zip_of(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        writer.start_file(*name, SimpleFileOptions::default()).unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

fn npy(descr: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': {descr}, 'fortran_order': False, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

/// The rows of a file, which must be the same whether it is served, uploaded or piped into `push`.
fn rows_every_way(file: &[u8]) -> Value {
    let server = Server::with_files("serve served", &[("served", file)]);
    notes(server.upload("uploaded", "", file));
    let input = std::fs::File::open(server.folder.path().join("served")).unwrap();
    let output = command_in(&server.folder, &format!("push {} piped", server.url)).stdin(input).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let rows = server.rows("served");
    assert_eq!((&server.rows("uploaded"), &server.rows("piped")), (&rows, &rows));
    rows
}

fn refusal(file: &[u8]) -> String {
    Server::start("serve --ephemeral").upload("d", "", file).problem(400)
}

#[test]
fn spark_times_in_any_year_are_the_true_ones() {
    let int96_file = |times: &[(u32, u64)]| {
        let schema = parquet::schema::parser::parse_message_type("message spark { required int96 t; }").unwrap();
        let mut writer = SerializedFileWriter::new(Vec::new(), schema.into(), Default::default()).unwrap();
        let mut group = writer.next_row_group().unwrap();
        let mut column = group.next_column().unwrap().unwrap();
        let int96 =
            |&(julian_day, nanos): &(u32, u64)| Int96::from(vec![nanos as u32, (nanos >> 32) as u32, julian_day]);
        column.typed::<Int96Type>().write_batch(&times.iter().map(int96).collect::<Vec<_>>(), None, None).unwrap();
        column.close().unwrap();
        group.close().unwrap();
        writer.into_inner().unwrap()
    };
    let distant = int96_file(&[(1_721_426, 0), (5_373_484, 86_399_999_999_000)]);
    assert_eq!(rows_every_way(&distant), json!([{"t": "0001-01-01T00:00:00Z"}, {"t": "9999-12-31T23:59:59.999999Z"}]));
    assert_eq!(rows_every_way(&int96_file(&[(2_440_588, 1)])), json!([{"t": "1970-01-01T00:00:00.000000001Z"}]));
    let both = int96_file(&[(1_721_426, 0), (2_440_588, 1)]);
    assert!(notes(Server::start("serve").upload("d", "", both)).contains("`t` is read to the microsecond"));
}

/// A Parquet file with another footer.
fn with_footer(file: &[u8], change: impl FnOnce(ParquetMetaData) -> ParquetMetaData) -> Vec<u8> {
    let metadata = ParquetMetaDataReader::new().parse_and_finish(&bytes::Bytes::copy_from_slice(file)).unwrap();
    let mut changed = file.to_vec();
    ParquetMetaDataWriter::new(&mut changed, &change(metadata)).finish().unwrap();
    changed
}

#[test]
fn parquet_whose_footer_has_no_rows_or_a_dictionary_at_offset_zero_is_read_whole() {
    let plain = || Some(WriterProperties::builder().set_dictionary_enabled(false).build());
    let file = parquet_file(&[integers(0..20), integers(20..41)], plain());
    let expected = rows_every_way(&file);
    assert_eq!(expected.as_array().unwrap().len(), 41);

    // In Thrift, the file's count is the zigzag of 41, and the list of two row groups follows it.
    let mut uncounted = file.clone();
    uncounted[file.windows(4).rposition(|bytes| bytes == [0x16, 82, 0x19, 0x2c]).unwrap() + 1] = 0;
    assert_eq!(rows_every_way(&uncounted), expected);

    let at_zero = with_footer(&file, |metadata| {
        let mut groups = metadata.row_groups().to_vec();
        for chunk in groups.iter_mut().flat_map(|group| group.columns_mut()) {
            *chunk = chunk.clone().into_builder().set_dictionary_page_offset(Some(0)).build().unwrap();
        }
        ParquetMetaData::new(metadata.file_metadata().clone(), groups)
    });
    assert_eq!(rows_every_way(&at_zero), expected);
}

#[test]
fn encrypted_parquet_is_refused_as_that() {
    for has_plain_footer in [false, true] {
        let encryption = FileEncryptionProperties::builder(vec![7; 16]).with_plaintext_footer(has_plain_footer);
        let properties = WriterProperties::builder().with_file_encryption_properties(encryption.build().unwrap());
        assert!(refusal(&parquet_file(&[integers(0..3)], Some(properties.build()))).contains("encrypted"));
    }
}

#[test]
fn row_groups_with_more_categories_together_than_their_keys_can_count_are_joined() {
    let group = |first: usize| {
        let names: Vec<String> = (first..first + 100).map(|number| format!("c{number}")).collect();
        batch_of("c", Arc::new(names.iter().map(String::as_str).collect::<DictionaryArray<Int8Type>>()))
    };
    let expected: Value = (0..300).map(|number| json!({"c": format!("c{number}")})).collect();
    assert_eq!(rows_every_way(&parquet_file(&[0, 100, 200].map(group), None)), expected);
}

#[test]
fn an_arrow_stream_from_before_0_15_is_read_and_a_big_endian_one_is_refused_by_name() {
    let (batch, legacy) = (integers(1..3), IpcWriteOptions::try_new(8, true, arrow_ipc::MetadataVersion::V4).unwrap());
    let mut writer = StreamWriter::try_new_with_options(Vec::new(), batch.schema_ref(), legacy).unwrap();
    writer.write(&batch).unwrap();
    assert_eq!(rows_every_way(&writer.into_inner().unwrap()), json!([{"n": 1}, {"n": 2}]));

    let mut builder = flatbuffers::FlatBufferBuilder::new();
    let fields = Some(builder.create_vector::<flatbuffers::WIPOffset<arrow_ipc::Field>>(&[]));
    let schema = arrow_ipc::SchemaArgs { endianness: arrow_ipc::Endianness::Big, fields, ..Default::default() };
    let header = Some(arrow_ipc::Schema::create(&mut builder, &schema).as_union_value());
    let (version, header_type) = (arrow_ipc::MetadataVersion::V5, arrow_ipc::MessageHeader::Schema);
    let message = arrow_ipc::MessageArgs { version, header_type, header, ..Default::default() };
    let message = arrow_ipc::Message::create(&mut builder, &message);
    builder.finish(message, None);
    let flatbuffer = builder.finished_data();
    assert!(
        refusal(&[&[0xff; 4], &(flatbuffer.len() as u32).to_le_bytes(), flatbuffer].concat()).contains("big-endian")
    );
}

#[test]
fn repeated_names_get_a_suffix_and_a_note_in_any_format() {
    let column = |name, value: i64| (name, Arc::new(Int64Array::from(vec![value])) as ArrayRef);
    let batch = RecordBatch::try_from_iter([column("a", 1), column("a", 2), column("a_2", 3)]).unwrap();
    let server = Server::start("serve --ephemeral");
    for (number, file) in
        [b"a,a,a_2\n1,2,3\n".to_vec(), arrow_stream(&batch), parquet_file(&[batch], None)].iter().enumerate()
    {
        assert!(notes(server.upload(&number.to_string(), "", file)).contains("`a` is repeated"));
        assert_eq!(server.rows(&number.to_string()), json!([{"a": 1, "a_3": 2, "a_2": 3}]));
    }
}

#[test]
fn the_folders_of_hive_are_decoded_and_typed() {
    let files: [(&str, &[u8]); 2] = [
        ("t/city=New%20York/n=__HIVE_DEFAULT_PARTITION__/day=2020-01-01/at=2020-01-01 10%3A00%3A00/a.csv", b"v\n1\n"),
        ("t/city=100%25/n=7/day=2020-01-02/at=2020-01-02 11%3A00%3A00/a.csv", b"v\n2\n"),
    ];
    let server = Server::with_files("serve t", &files);
    let expected = json!([
        {"v": 2, "city": "100%", "n": 7, "day": "2020-01-02", "at": "2020-01-02T11:00:00Z"},
        {"v": 1, "city": "New York", "n": null, "day": "2020-01-01", "at": "2020-01-01T10:00:00Z"},
    ]);
    assert_eq!(server.rows("t"), expected);
    assert_eq!(server.get("/api/v1/datasets/t").json()["columns"][3]["kind"], "date");
}

#[test]
fn a_glob_skips_what_a_folder_skips_unless_it_is_spelled_out() {
    let (kept, unfinished) = (parquet_file(&[integers(1..2)], None), parquet_file(&[integers(2..3)], None));
    let files: [(&str, &[u8]); 5] = [
        ("out/a/part-0.parquet", &kept),
        ("out/_temporary/0/part-0.parquet", &unfinished),
        ("out/a/.part-0.parquet.crc", b"crc\0\0\0\0"),
        ("out/_SUCCESS", b""),
        ("out/README.md", b"About, these\nfiles\n"),
    ];
    for (glob, value) in
        [("out", 1), ("out/**/*.parquet", 1), ("./out/**/*", 1), ("out/**", 1), ("out/_t*/*/*.parquet", 2)]
    {
        let server = Server::with_files(&format!("serve {glob}"), &files);
        let name = server.get("/api/v1/datasets").json()[0]["name"].take();
        assert_eq!(server.rows(name.as_str().unwrap()), json!([{"n": value}]), "{glob}");
    }
}

#[test]
fn a_folder_of_parts_with_no_ending_is_read() {
    let parquet = parquet_file(&[integers(1..2)], None);
    let files: [(&str, &[u8]); 4] = [
        ("t/20300131_101500_00042_abcde_0f8fad5b", &parquet),
        ("t/20300131_101500_00042_abcde_7c9e6679", b"{\"n\": 2}\n"),
        ("t/part-1.c000", &parquet),
        ("t/LICENSE", b"Free, to\nuse\n"),
    ];
    assert_eq!(Server::with_files("serve t", &files).values("t", "n"), json!([1, 2, 1]));
}

fn workbook() -> Vec<u8> {
    let mut workbook = Workbook::new();
    workbook.add_worksheet().set_name("Empty").unwrap();
    let sheet = workbook.add_worksheet().set_name("Sales").unwrap();
    sheet.write(0, 1, "Sales, by day").unwrap();
    sheet.write_row(2, 1, ["day", "code", "amount", "paid", "took", "at"]).unwrap();
    let [date, length, clock] = ["dd/mm/yyyy", "[h]:mm", "hh:mm"].map(|format| Format::new().set_num_format(format));
    for (row, day, code, amount) in [(3, 1, "007", 1.234), (4, 2, "a, \"b\"", -0.1)] {
        sheet.write_with_format(row, 1, ExcelDateTime::from_ymd(2030, 2, day).unwrap(), &date).unwrap();
        sheet.write(row, 2, code).unwrap().write(row, 3, amount).unwrap().write(row, 4, day == 1).unwrap();
        sheet.write_with_format(row, 5, 1.25, &length).unwrap().write_with_format(row, 6, 0.5, &clock).unwrap();
    }
    sheet.write(5, 1, "Total").unwrap().write(5, 3, 1.134).unwrap();
    workbook.add_worksheet().set_name("Costs").unwrap().write_column(0, 0, ["cost"]).unwrap().write(1, 0, 5).unwrap();
    workbook.save_to_buffer().unwrap()
}

#[test]
fn a_workbook_is_read_with_its_types_and_a_sheet_can_be_chosen() {
    let expected = json!([
        {"day": "2030-02-01", "code": "007", "amount": 1.234, "paid": true, "took": 108_000, "at": "12:00:00"},
        {"day": "2030-02-02", "code": "a, \"b\"", "amount": -0.1, "paid": false, "took": 108_000, "at": "12:00:00"},
    ]);
    assert_eq!(rows_every_way(&workbook()), expected);
    let server = Server::with_files("serve book.xlsx --sheet costs", &[("book.xlsx", &workbook())]);
    assert_eq!(server.rows("book"), json!([{"cost": 5}]));
    let said = notes(server.upload("first", "", workbook()));
    assert!(
        said.contains("`Sales` is read") && said.contains("`Costs`") && said.contains("line 6 is a row of totals"),
        "{said}"
    );
    assert_eq!(server.upload("strict", "&strict=yes", workbook()).json()["choices"], json!(["Sales", "Costs"]));
    assert_eq!(notes(server.upload("third", "&sheet=3", workbook())), "null");
    assert!(server.upload("none", "&sheet=Cots", workbook()).problem(400).contains("`Costs`"));
}

#[test]
fn a_zip_of_files_is_one_table() {
    assert_eq!(rows_every_way(&zip_of(&[("only.txt", b"n\n1\n")])), json!([{"n": 1}]));
    let parts = zip_of(&[
        ("year=2031/part-10.csv", b"n\n3\n"),
        ("year=2031/part-2.parquet", &parquet_file(&[integers(2..3)], None)),
        ("year=2030/a.csv", b"n\n1\n"),
        ("__MACOSX/._a.csv", b"\0\x05\x16\x07"),
        ("README.txt", b"About, these\nfiles\n"),
    ]);
    assert_eq!(rows_every_way(&parts), json!([{"n": 1, "year": 2030}, {"n": 2, "year": 2031}, {"n": 3, "year": 2031}]));
    assert!(refusal(&zip_of(&[("a.csv", b"x,y\n1,2\n3,4,5\n6,7\n")])).contains("a.csv: line 3 has 3 cells"));
    assert!(refusal(&zip_of(&[("inner.zip", &parts)])).contains("an archive within an archive"));
    assert!(refusal(&parts[..parts.len() / 2]).contains("zip archive cannot be read"));
}

#[test]
fn numpy_arrays_are_columns() {
    let grid = npy("'>i2'", "(2, 2)", &[0, 1, 0, 2, 0, 3, 0, 4]);
    assert_eq!(rows_every_way(&grid), json!([{"column 1": 1, "column 2": 2}, {"column 1": 3, "column 2": 4}]));
    let days = npy("'<M8[D]'", "(2,)", &[1i64.to_le_bytes(), i64::MIN.to_le_bytes()].concat());
    let records = npy("[('ok', '|b1'), ('name', '<U1')]", "(2,)", b"\x01\xfc\0\0\0\0a\0\0\0");
    let named = zip_of(&[("day.npy", &days), ("r.npy", &records), ("seed.npy", &npy("'|u1'", "()", &[9]))]);
    let expected =
        json!([{"day": "1970-01-02", "r.ok": true, "r.name": "ü"}, {"day": null, "r.ok": false, "r.name": "a"}]);
    assert_eq!(rows_every_way(&named), expected);
    assert!(refusal(&npy("'|O'", "(1,)", b"pickle")).contains("Python objects"));
    assert!(refusal(&npy("'<f8'", "(1000000000000,)", b"")).contains("cut short"));
    assert!(refusal(&npy("'<f8'", "(1, 1, 1)", &[0; 8])).contains("more than two dimensions"));
}

#[test]
fn archives_workbooks_and_arrays_are_held_to_the_limits() {
    let server = Server::start("serve --ephemeral --max-unpacked 1MB --max-columns 5");
    let rows = format!("n\n{}", "1234567890\n".repeat(60_000));
    let mut repetitive = Workbook::new();
    repetitive.add_worksheet().write_column(0, 0, vec!["x".repeat(30_000); 100]).unwrap();
    for (file, flag) in [
        (zip_of(&[("a.csv", rows.as_bytes()), ("b.csv", rows.as_bytes())]), "--max-unpacked"),
        (zip_of(&[("xl/workbook.xml", &vec![b' '; 2_000_000])]), "--max-unpacked"),
        (repetitive.save_to_buffer().unwrap(), "--max-unpacked"),
        (workbook(), "--max-columns"),
        (npy("'|u1'", "(1, 6)", &[0; 6]), "--max-columns"),
    ] {
        assert!(server.upload("d", "", file).problem(413).contains(flag));
    }
}

#[test]
fn numbers_that_can_mean_only_one_thing_are_numbers() {
    let server = Server::start("serve --ephemeral");
    for (number, (csv, values, note)) in [
        ("n,k\n\"(1,200.50)\",a\n3,b\n", json!([-1200.5, 3.0]), "`(1,200.50)` on line 2 of `n` is read as a negative"),
        ("n;k\n1.200,5-;a\n3;b\n", json!([-1200.5, 3.0]), "is read as a negative"),
        ("n\n1.1-\n2.5\n", json!([-1.1, 2.5]), "is read as a negative"),
        ("n\n１２．５\n－３\n", json!([12.5, -3.0]), "numbers"),
        ("n,v\n2029,1\n2030,2\nTotal,3\n", json!([2029, 2030]), "line 4 is a row of totals"),
        ("n,v\nAnn,1\nTotal,1\n", json!(["Ann", "Total"]), "is read as data"),
        ("n,v\nShell,1.5\nTotal,pending\n", json!(["Shell", "Total"]), "is read as data"),
        ("n,v\n1,1\n2,2\n\"total\",3\n", json!(["1", "2", "total"]), "is read as data"),
        ("n,v\n0-,1\n5-,2\n(212),3\n", json!(["0-", "5-", "(212)"]), ""),
        ("n\n(020)\n(030)\n", json!(["(020)", "(030)"]), ""),
    ]
    .into_iter()
    .enumerate()
    {
        let said = notes(server.upload(&number.to_string(), "", csv));
        assert!(said.contains(note), "{said}");
        assert_eq!(server.values(&number.to_string(), "n"), values);
    }
}

#[test]
fn control_characters_in_names_and_cells_are_escaped_on_the_terminal() {
    let server = Server::start("serve --ephemeral");
    let (_, folder) = coverplot("inspect");
    std::fs::write(folder.path().join("odd.csv"), "\"a\nb\u{1b}[2J\",k\n1,1\n2,2\n\"3\u{1b}[0m\",3\n").unwrap();
    for arguments in [
        "inspect odd.csv",
        "inspect odd.csv --json",
        "render odd.csv -o a.png",
        &format!("push {} d odd.csv", server.url),
        "inspect odd.csv --type k=date --type nothing=text",
    ] {
        let output = command_in(&folder, arguments).output().unwrap();
        let written = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(!written.contains('\u{1b}') && !written.contains("a\nb"), "{arguments}: {written}");
        assert!(written.contains(r"a\nb\u{1b}[2J") || written.starts_with("error"), "{arguments}: {written}");
    }
}

#[test]
fn a_row_named_total_is_kept_in_a_column_that_is_text() {
    let server = Server::start("serve --ephemeral");
    let rows = "cpu,used\n0,1\n1,2\ntotal,3\n";
    assert_eq!(server.upload("d", "&type=cpu=text", rows).json()["appended"], 3);
    assert_eq!(server.upload("d", "", rows).json()["appended"], 3);
    assert_eq!(server.upload("again", "", server.download("d", "text/csv").body).json()["appended"], 6);
}

#[test]
fn the_archive_or_the_workbook_that_a_folder_came_from_is_no_part_of_it() {
    let (csv, book) = (b"n\n1\n", workbook());
    let archive = zip_of(&[("a.csv", csv), ("a.xlsx", &book)]);
    let files: [(&str, &[u8]); 5] = [
        ("t/a.csv", csv),
        ("t/a.zip", &archive),
        ("t/a.xlsx", &book),
        ("t/SHA256SUMS", b"ab  a.csv\n"),
        ("z/a.zip", &archive),
    ];
    let server = Server::with_files("serve t z", &files);
    assert_eq!([server.rows("t"), server.rows("z")], [json!([{"n": 1}]), json!([{"n": 1}])]);
}

#[test]
fn partitions_that_typing_would_merge_or_make_null_stay_text() {
    let files: [(&str, &[u8]); 2] = [("t/v=1.1/c=NA/a.csv", b"n\n1\n"), ("t/v=1.10/c=1/a.csv", b"n\n2\n")];
    let expected = json!([{"n": 1, "v": "1.1", "c": "NA"}, {"n": 2, "v": "1.10", "c": "1"}]);
    assert_eq!(Server::with_files("serve t", &files).rows("t"), expected);
}

#[test]
fn a_workbooks_days_beyond_excels_own_are_not_clamped_and_its_numbers_in_text_get_a_note() {
    let (mut workbook, date) = (Workbook::new(), Format::new().set_num_format("yyyy-mm-dd"));
    let sheet = workbook.add_worksheet().write_row(0, 0, ["early", "late", "version"]).unwrap();
    sheet.write_with_format(1, 0, -18_260, &date).unwrap().write_with_format(1, 1, 20_240_117, &date).unwrap();
    sheet.write(1, 2, "1.10").unwrap();
    let server = Server::start("serve --ephemeral");
    assert!(notes(server.upload("d", "", workbook.save_to_buffer().unwrap())).contains("`1.10` on line 2"));
    assert_eq!(server.rows("d"), json!([{"early": "1850-01-01", "late": 20_240_117, "version": 1.1}]));
}

#[test]
fn a_workbooks_numbers_in_text_may_have_a_decimal_comma() {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet();
    sheet.write_row(0, 0, ["amount", "count"]).unwrap().write_row(1, 0, ["17,75", "3.000"]).unwrap();
    assert_eq!(rows_every_way(&workbook.save_to_buffer().unwrap()), json!([{"amount": 17.75, "count": 3000}]));
}
