//! Small batches that are joined before they are stored again.

use std::collections::HashMap;

use arrow_array::types::Int8Type;
use arrow_schema::{DataType, Field, Schema};
use coverplot_table::{Coalescer, value_bytes};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn coalesced(batches: &[RecordBatch]) -> Vec<RecordBatch> {
    let mut coalescer = Coalescer::default();
    let mut joined: Vec<RecordBatch> = batches.iter().flat_map(|batch| coalescer.push(batch.clone())).collect();
    joined.extend(coalescer.finish());
    joined
}

fn assert_same_table(batches: &[RecordBatch], joined: &[RecordBatch]) {
    let [expected, found] = [batches, joined].map(|batches| Table::new(batches[0].schema(), batches).unwrap());
    assert_eq!(found.columns(), expected.columns());
    assert_eq!(found.rows(), expected.rows());
    assert_eq!(contents(&found), contents(&expected));
}

/// One of several columns, in one of the encodings that it may come in.
fn column(index: usize, encoding: u8, values: &[Option<u8>]) -> (Field, ArrayRef) {
    let values = || values.iter().copied();
    let texts = || values().map(|value| value.map(|value| format!("a text that is too long for a view, {value}")));
    let coded = |dictionary: [&str; 3]| -> ArrayRef {
        let keys: Int8Array = values().map(|value| value.map(|value| (value % 2) as i8)).collect();
        Arc::new(DictionaryArray::new(keys, Arc::new(StringArray::from(dictionary.to_vec()))))
    };
    let array: ArrayRef = match (index, encoding) {
        (_, 0) => Arc::new(NullArray::new(values().len())),
        (0, 1) => Arc::new(values().map(|value| value.map(|value| f32::from(value) / 10.0)).collect::<Float32Array>()),
        (0, _) => {
            Arc::new(values().map(|value| value.map(|value| i64::MAX - i64::from(value))).collect::<Int64Array>())
        }
        (1, 1) => Arc::new(texts().collect::<StringArray>()),
        (1, _) => Arc::new(texts().collect::<StringViewArray>()),
        (2, 1 | 2) => coded(["c", "a", "unused"]),
        (2, _) => coded(["low", "high", "never"]),
        (3, 1) => Arc::new(values().map(|value| value.map(i64::from)).collect::<DurationNanosecondArray>()),
        (3, _) => Arc::new(values().map(|value| value.map(i64::from)).collect::<DurationSecondArray>()),
        _ => Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(
            values().map(|value| value.map(|value| [Some(value.into()), None])),
        )),
    };
    let mut field = Field::new(format!("c{index}"), array.data_type().clone(), true);
    if encoding == 4 {
        field.set_metadata(HashMap::from([("coverplot:note".to_owned(), "a note".to_owned())]));
    }
    (field.with_dict_is_ordered(encoding.is_multiple_of(2)), array)
}

fn any_batch() -> impl Strategy<Value = RecordBatch> {
    let indexes = proptest::sample::subsequence(Vec::from_iter(0..5), 0..=3).prop_shuffle();
    let encodings = proptest::array::uniform3(prop_oneof![4 => Just(2), 3 => 0..5u8]);
    let rows = proptest::collection::vec(any::<[Option<u8>; 3]>(), 0..3);
    (indexes, encodings, rows).prop_map(|(indexes, encodings, rows)| {
        let column = |(place, &index): (usize, &usize)| {
            column(index, encodings[place], &Vec::from_iter(rows.iter().map(|row| row[place])))
        };
        let (fields, arrays): (Vec<_>, Vec<_>) = indexes.iter().enumerate().map(column).unzip();
        let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
        RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), arrays, &options).unwrap()
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn joined_batches_make_the_same_table(batches in proptest::collection::vec(any_batch(), 1..15)) {
        assert_same_table(&batches, &coalesced(&batches));
    }
}

#[test]
fn batches_with_different_columns_are_joined_unless_the_nulls_would_cost_more() {
    let rows = |columns: usize| -> Vec<RecordBatch> {
        (0..600).map(|row| Table::floats([(&format!("c{}", row % columns), vec![row as f64])]).unwrap()).collect()
    };
    let joined = coalesced(&rows(10));
    assert_eq!(joined.len(), 1);
    assert_same_table(&rows(10), &joined);

    let joined = coalesced(&rows(600));
    assert!(joined.iter().map(value_bytes).sum::<usize>() < 600 * 400, "one batch would have 600 nulls per row");
    assert_same_table(&rows(600), &joined);
}

#[test]
fn dictionaries_are_joined_as_far_as_their_keys_reach() {
    let batch = |row: usize| {
        let coded: DictionaryArray<Int8Type> = [format!("id {row}").as_str()].into_iter().collect();
        RecordBatch::try_from_iter([("id", Arc::new(coded) as ArrayRef)]).unwrap()
    };
    let batches: Vec<RecordBatch> = (0..500).map(batch).collect();
    let joined = coalesced(&batches);
    assert_eq!(joined.len(), 4);
    assert!(joined.iter().all(|batch| matches!(batch.column(0).data_type(), DataType::Dictionary(..))));
    assert_same_table(&batches, &joined);
}
