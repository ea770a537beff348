//! Every Arrow type, with its extreme values, through every way in and out.

use std::sync::Arc;

use arrow_array::builder::{Int64Builder, MapBuilder, StringBuilder, UnionBuilder};
use arrow_array::types::*;
use arrow_array::*;
use arrow_buffer::{OffsetBuffer, i256};
use arrow_cast::cast;
use arrow_schema::{DataType, Field, TimeUnit};
use arrow_select::concat::concat;
use coverplot_protocol::calendar;
use serde_json::{Value, json};

use crate::formats::{arrow_file, arrow_stream, batch_of, parquet_file};
use crate::running::Server;

fn primitives<T: ArrowPrimitiveType>(values: &[T::Native]) -> PrimitiveArray<T> {
    values.iter().copied().map(Some).chain([None]).collect()
}

fn integers<T: ArrowPrimitiveType>() -> ArrayRef {
    let (least, most) = (T::Native::MIN_TOTAL_ORDER, T::Native::MAX_TOTAL_ORDER);
    Arc::new(primitives::<T>(&[least, T::Native::ZERO, T::Native::ONE, most]))
}

fn decimals<T: DecimalType>(most: T::Native, scale: i8) -> ArrayRef {
    let values = primitives::<T>(&[most.neg_wrapping(), T::Native::ONE, most]);
    Arc::new(values.with_precision_and_scale(T::MAX_PRECISION, scale).unwrap())
}

fn as_type(array: &ArrayRef, data_type: DataType) -> ArrayRef {
    cast(array, &data_type).unwrap()
}

fn numbers_and_times() -> Vec<ArrayRef> {
    let halves: ArrayRef = Arc::new(primitives::<Float32Type>(&[-65_504.0, 6e-8, 0.3, f32::INFINITY]));
    let most_256 = i256::from_string(&"9".repeat(76)).unwrap();
    let mut arrays: Vec<ArrayRef> = vec![
        Arc::new(NullArray::new(2)),
        Arc::new(BooleanArray::from(vec![Some(true), Some(false), None])),
        integers::<Int8Type>(),
        integers::<Int16Type>(),
        integers::<Int32Type>(),
        integers::<Int64Type>(),
        integers::<UInt8Type>(),
        integers::<UInt16Type>(),
        integers::<UInt32Type>(),
        integers::<UInt64Type>(),
        as_type(&halves, DataType::Float16),
        Arc::new(primitives::<Float32Type>(&[f32::MIN, -0.0, 1e-45, 0.3, f32::MAX, f32::INFINITY, f32::NAN])),
        Arc::new(primitives::<Float64Type>(&[f64::MIN, -0.0, 5e-324, 0.3, f64::MAX, f64::NEG_INFINITY, f64::NAN])),
        decimals::<Decimal32Type>(999_999_999, 2),
        decimals::<Decimal64Type>(10i64.pow(18) - 1, 0),
        decimals::<Decimal128Type>(10i128.pow(38) - 1, 0),
        decimals::<Decimal128Type>(10i128.pow(38) - 1, 38),
        decimals::<Decimal128Type>(10i128.pow(38) - 1, -2),
        decimals::<Decimal256Type>(most_256, 0),
        decimals::<Decimal256Type>(most_256, 10),
        integers::<Date32Type>(),
        Arc::new(primitives::<Date64Type>(&[
            i64::MIN / 86_400_000 * 86_400_000,
            0,
            i64::MAX / 86_400_000 * 86_400_000,
        ])),
        Arc::new(primitives::<Time32SecondType>(&[0, 86_399])),
        Arc::new(primitives::<Time32MillisecondType>(&[0, 86_399_999])),
        Arc::new(primitives::<Time64MicrosecondType>(&[0, 86_399_999_999])),
        Arc::new(primitives::<Time64NanosecondType>(&[0, 86_399_999_999_999])),
        integers::<IntervalYearMonthType>(),
        integers::<IntervalDayTimeType>(),
        integers::<IntervalMonthDayNanoType>(),
    ];
    for unit in [TimeUnit::Second, TimeUnit::Millisecond, TimeUnit::Microsecond, TimeUnit::Nanosecond] {
        let zones = [None, Some("America/New_York".into()), Some("+05:30".into())];
        for data_type in zones.map(|zone| DataType::Timestamp(unit, zone)).into_iter().chain([DataType::Duration(unit)])
        {
            arrays.push(make_array(
                integers::<Int64Type>().to_data().into_builder().data_type(data_type).build().unwrap(),
            ));
        }
    }
    arrays
}

fn texts_and_nested() -> Vec<ArrayRef> {
    use DataType::*;
    let long = "longer than the twelve bytes of a view, and \"quoted\"\n";
    let texts: ArrayRef = Arc::new(StringArray::from(vec![Some("Zürich 🎈"), Some(long), None, Some("a;b")]));
    let bytes: ArrayRef = Arc::new(BinaryArray::from(vec![Some(&b"\xff\xfe"[..]), None, Some(b"\0a")]));
    let times: ArrayRef =
        Arc::new(primitives::<TimestampSecondType>(&[i64::MIN, 0, i64::MAX]).with_timezone("Asia/Tokyo"));
    let item = Arc::new(Field::new_list_field(times.data_type().clone(), true));
    let lists: ArrayRef =
        Arc::new(ListArray::new(item.clone(), OffsetBuffer::from_lengths([3, 0, 1]), times.clone(), None));
    let mut map = MapBuilder::new(None, StringBuilder::new(), Int64Builder::new());
    map.keys().append_value("k");
    map.values().append_value(i64::MIN);
    [true, false].into_iter().for_each(|is_valid| map.append(is_valid).unwrap());
    let union = |mut builder: UnionBuilder| -> ArrayRef {
        builder.append::<Int64Type>("i", i64::MAX).unwrap();
        builder.append::<Float64Type>("f", 0.1).unwrap();
        Arc::new(builder.build().unwrap())
    };
    let runs = |values: &ArrayRef| -> ArrayRef {
        Arc::new(RunArray::try_new(&Int32Array::from(vec![2, 3, 5, 6]), values).unwrap())
    };
    let coded = |values: &ArrayRef| -> ArrayRef {
        Arc::new(DictionaryArray::new(Int8Array::from(vec![Some(1), None, Some(0), Some(1)]), values.slice(0, 2)))
    };
    vec![
        texts.clone(),
        as_type(&texts, LargeUtf8),
        as_type(&texts, Utf8View),
        bytes.clone(),
        as_type(&bytes, LargeBinary),
        as_type(&bytes, BinaryView),
        as_type(&bytes, FixedSizeBinary(2)),
        lists.clone(),
        as_type(&lists, LargeList(item.clone())),
        as_type(&lists, ListView(item.clone())),
        as_type(&lists, LargeListView(item.clone())),
        Arc::new(FixedSizeListArray::new(item, 2, times.clone(), None)),
        Arc::new(StructArray::try_from(vec![("at", times.clone()), ("note", texts.clone())]).unwrap()),
        Arc::new(map.finish()),
        union(UnionBuilder::new_dense()),
        union(UnionBuilder::new_sparse()),
        coded(&texts),
        coded(&integers::<Int64Type>()),
        coded(&times),
        runs(&texts),
        runs(&times),
    ]
}

/// An array's values, without a dictionary or runs.
fn plain(array: &ArrayRef) -> ArrayRef {
    match array.data_type() {
        DataType::Dictionary(_, values) => as_type(array, DataType::clone(values)),
        DataType::RunEndEncoded(_, values) => as_type(array, values.data_type().clone()),
        _ => array.clone(),
    }
}

fn has_parquet_type(data_type: &DataType) -> bool {
    use DataType::*;
    !matches!(
        data_type,
        Union(..) | Interval(arrow_schema::IntervalUnit::MonthDayNano) | Decimal128(_, ..0) | RunEndEncoded(..)
    )
}

/// The dataset must hold the array so many times over.
fn check_download(server: &Server, dataset: &str, array: &ArrayRef, times: usize) {
    let batches: Vec<ArrayRef> = server.download_batches(dataset).iter().map(|batch| plain(batch.column(0))).collect();
    let downloaded = concat(&batches.iter().map(AsRef::as_ref).collect::<Vec<_>>()).unwrap();
    assert_eq!(downloaded.len(), times * array.len(), "{dataset}");
    for time in 0..times {
        let own = downloaded.slice(time * array.len(), array.len());
        assert!(own.to_data() == plain(array).to_data(), "{dataset}: {own:?} is not {array:?}");
    }
}

#[test]
fn every_type_is_served_appended_stored_and_downloaded_with_the_same_values() {
    // More than the table joins into one chunk.
    const APPENDS: usize = 18;
    let mut files = Vec::new();
    for (number, array) in [numbers_and_times(), texts_and_nested()].concat().into_iter().enumerate() {
        let batch = batch_of("v", array.clone());
        files.push((format!("file{number}"), arrow_file(&batch), array.clone()));
        files.push((format!("stream{number}"), arrow_stream(&batch), array.clone()));
        if has_parquet_type(array.data_type()) {
            files.push((format!("parquet{number}"), parquet_file(&[batch], None), array));
        }
    }
    let named: Vec<(&str, &[u8])> = files.iter().map(|(name, bytes, _)| (name.as_str(), bytes.as_slice())).collect();
    let names: Vec<&str> = named.iter().map(|file| file.0).collect();
    let server = Server::with_files(&format!("serve {}", names.join(" ")), &named);
    let appends = |name: &str| if name.starts_with("stream") { APPENDS } else { 1 };

    let mut shown: Vec<Value> = Vec::new();
    for (name, bytes, array) in &files {
        check_download(&server, name, array, 1);
        for _ in 0..appends(name) {
            let reply = server.upload(&format!("live-{name}"), "", bytes);
            assert_eq!(reply.status, 200, "{}: {}", array.data_type(), reply.json());
        }
        let values = server.values(name, "v");
        let nulls = values.as_array().unwrap().iter().filter(|value| value.is_null()).count();
        assert!(nulls == array.logical_null_count() || array.data_type().is_floating(), "{name}: {values}");
        assert!(!values.to_string().to_lowercase().contains("error"), "{name}: {values}");
        shown.push(values);
    }

    let server = server.restart("serve");
    for ((name, _, array), shown) in files.iter().zip(&shown) {
        let live = format!("live-{name}");
        check_download(&server, &live, array, appends(name));
        assert_eq!(
            server.values(&live, "v").as_array().unwrap()[..array.len()],
            shown.as_array().unwrap()[..],
            "{name}"
        );
        // Each value that is shown finds its own rows.
        for value in shown.as_array().unwrap().iter().filter(|value| !value.is_null()) {
            let found = server.passing(&live, "v", json!({"field": "v", "oneOf": [value]}));
            assert!(found.as_array().unwrap().contains(value), "{}: {value} finds {found}", array.data_type());
        }
    }
}

#[test]
fn a_csv_download_of_any_number_or_time_reads_back_with_the_same_values() {
    let server = Server::start("serve --ephemeral");
    // CSV cannot say how many digits a decimal has, so one of over 15 comes back as the nearest float or as text.
    let arrays = numbers_and_times().into_iter().filter(|array| !array.data_type().is_decimal());
    for (number, array) in arrays.enumerate() {
        let (first, second) = (format!("first{number}"), format!("second{number}"));
        assert_eq!(server.append_batch(&first, &batch_of("v", array.clone())).status, 200);
        let csv = String::from_utf8(server.download(&first, "text/csv").body).unwrap();
        let reply = server.upload(&second, "", &csv);
        assert_eq!(reply.status, 200, "{csv}{}", reply.json());
        let again = String::from_utf8(server.download(&second, "text/csv").body).unwrap();
        let kind =
            |dataset: &str| server.get(&format!("/api/v1/datasets/{dataset}")).json()["columns"][0]["kind"].clone();
        assert_eq!(kind(&second), kind(&first), "{csv}");
        // A named zone comes back as instants in UTC, and NaN as null.
        if let DataType::Timestamp(_, Some(_)) = array.data_type() {
            let instants = |csv: &str| -> Vec<_> {
                csv.lines().map(|line| calendar::parse(line, |_| None).map(|parsed| parsed.since_epoch)).collect()
            };
            assert_eq!((instants(&again), instants(&csv).iter().flatten().count()), (instants(&csv), 4), "{csv}");
        } else {
            assert_eq!(again, csv.replace("NaN", "\"\""));
        }
    }
}
