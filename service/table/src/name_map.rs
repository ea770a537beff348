//! A list of named values in which a name is found in constant time, however many columns a dataset has.

use std::hash::BuildHasher;
use std::sync::OnceLock;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

/// Values keep the order in which they were pushed. If a name is repeated, a search finds the first.
#[derive(Clone, Debug)]
pub struct NameMap<V> {
    names: Vec<String>,
    values: Vec<V>,
    indexes: HashTable<usize>,
    hasher: RandomState,
    /// The index of each name in lower case, or `None` where several share that. It is built at the first inexact search.
    folded_indexes: OnceLock<HashMap<String, Option<usize>>>,
}

impl<V> Default for NameMap<V> {
    fn default() -> NameMap<V> {
        NameMap {
            names: Vec::new(),
            values: Vec::new(),
            indexes: HashTable::new(),
            hasher: RandomState::default(),
            folded_indexes: OnceLock::new(),
        }
    }
}

impl<V> FromIterator<(String, V)> for NameMap<V> {
    fn from_iter<I: IntoIterator<Item = (String, V)>>(entries: I) -> NameMap<V> {
        let mut map = NameMap::default();
        for (name, value) in entries {
            map.push(name, value);
        }
        map
    }
}

impl NameMap<()> {
    /// Makes a map that only finds the indexes of names.
    pub(crate) fn of_names<'a>(names: impl IntoIterator<Item = &'a String>) -> NameMap<()> {
        names.into_iter().map(|name| (name.clone(), ())).collect()
    }
}

impl<V> NameMap<V> {
    pub(crate) fn len(&self) -> usize {
        self.names.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    pub(crate) fn names(&self) -> &[String] {
        &self.names
    }

    pub(crate) fn values(&self) -> &[V] {
        &self.values
    }

    pub(crate) fn values_mut(&mut self) -> &mut [V] {
        &mut self.values
    }

    /// Adds a value at the end, and returns its index.
    pub(crate) fn push(&mut self, name: String, value: V) -> usize {
        let index = self.len();
        if self.index_of(&name).is_none() {
            let hash_at = |&index: &usize| self.hasher.hash_one(self.names[index].as_str());
            self.indexes.insert_unique(self.hasher.hash_one(name.as_str()), index, hash_at);
        }
        self.names.push(name);
        self.values.push(value);
        self.folded_indexes = OnceLock::new();
        index
    }

    pub(crate) fn index_of(&self, name: &str) -> Option<usize> {
        let is_match = |&index: &usize| {
            #[cfg(test)]
            tests::count_comparison();
            self.names[index] == name
        };
        self.indexes.find(self.hasher.hash_one(name), is_match).copied()
    }

    /// Finds a name; or else the only one that differs from it just in case, or in spaces at its ends.
    pub(crate) fn index_of_loosely(&self, name: &str) -> Option<usize> {
        if self.is_empty() {
            return None;
        }
        self.index_of(name).or_else(|| *self.folded_indexes().get(&folded(name))?)
    }

    pub(crate) fn get(&self, name: &str) -> Option<&V> {
        self.index_of(name).map(|index| &self.values[index])
    }

    pub(crate) fn get_loosely(&self, name: &str) -> Option<&V> {
        self.index_of_loosely(name).map(|index| &self.values[index])
    }

    fn folded_indexes(&self) -> &HashMap<String, Option<usize>> {
        self.folded_indexes.get_or_init(|| {
            let mut indexes = HashMap::default();
            for (index, name) in self.names.iter().enumerate() {
                indexes.entry(folded(name)).and_modify(|shared| *shared = None).or_insert(Some(index));
            }
            indexes
        })
    }
}

fn folded(name: &str) -> String {
    #[cfg(test)]
    tests::count_comparison();
    name.trim().chars().flat_map(char::to_lowercase).collect()
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::sync::Arc;

    use arrow_array::RecordBatch;
    use arrow_ipc::writer::StreamWriter;

    use super::*;
    use crate::{Limits, Options, Precision, Table, parse, parse_line_protocol};

    thread_local! {
        static COMPARISONS: Cell<usize> = const { Cell::new(0) };
    }

    pub(super) fn count_comparison() {
        COMPARISONS.set(COMPARISONS.get() + 1);
    }

    #[test]
    fn a_name_is_found_in_another_case_only_if_that_is_unambiguous() {
        let mut map = NameMap::of_names(&["Zip", "id", "ID", "Zip"].map(String::from));
        assert_eq!(["Zip", "ID", "Id", "zip"].map(|name| map.index_of_loosely(name)), [Some(0), Some(2), None, None]);
        map.push("Größe".to_owned(), ());
        assert_eq!((map.index_of(" größe"), map.index_of_loosely(" größe")), (None, Some(4)));
    }

    /// Lists a text for each column, in the opposite order to the table's.
    fn reversed(width: usize, text: impl Fn(usize) -> String) -> String {
        (0..width).rev().map(text).collect::<Vec<_>>().join(",")
    }

    fn read(body: impl Into<bytes::Bytes>, table: &Table) -> RecordBatch {
        parse(None, body.into(), &Options::default().for_columns(table.columns())).unwrap().0
    }

    /// Reads a row in which each column holds its own index, in milliseconds since 1970.
    fn read_row(format: &str, width: usize, table: &Table) -> RecordBatch {
        let json = format!("{{{}}}", reversed(width, |column| format!("\"C{column}\":{column}")));
        match format {
            "json" => read(json, table),
            "csv" => {
                let header = reversed(width, |column| format!("C{column}"));
                read(format!("{header}\n{}\n", reversed(width, |column| column.to_string())), table)
            }
            "arrow" => {
                let batch = read(json, table);
                let mut stream = StreamWriter::try_new(Vec::new(), batch.schema_ref()).unwrap();
                stream.write(&batch).unwrap();
                read(stream.into_inner().unwrap(), table)
            }
            _ => {
                let line = format!("m {}", reversed(width, |column| format!("c{column}={column}i")));
                let (precision, table) = (Precision::named("s").unwrap(), Arc::new(table.clone()));
                let lines =
                    parse_line_protocol(line.as_bytes(), precision, 0, &Limits::default(), |_| Some(table.clone()));
                lines.unwrap().measurements.remove(0).batch.unwrap()
            }
        }
    }

    #[test]
    fn an_append_compares_each_name_a_few_times_however_many_columns_there_are() {
        const WIDTH: usize = 2_000;
        let members: Vec<String> = (0..WIDTH).map(|column| format!("\"c{column}\":\"2030-01-01T00:00:00Z\"")).collect();
        let mut table = Table::default();
        table.admit(&read(format!("{{{}}}", members.join(",")), &table)).unwrap();

        for format in ["json", "csv", "arrow", "line protocol"] {
            COMPARISONS.set(0);
            let batch = read_row(format, WIDTH, &table);
            assert_eq!(table.is_shaped_by(&batch), format == "line protocol", "only that adds a column, `time`");
            table.admit(&batch).unwrap();
            assert!((WIDTH..40 * WIDTH).contains(&COMPARISONS.get()), "{format}: {}", COMPARISONS.get());

            for column in 0..WIDTH {
                let mut position = [0.0];
                table.fill_positions(column, table.rows().end - 1, &mut position);
                assert_eq!(position, [column as f64], "{format}");
            }
        }
    }
}
