//! JSON: an array of objects, or objects one after another.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use super::cells::{Cells, Strings};
use super::{BYTE_ORDER_MARK, Batches, ParseError};
use crate::column::Column;

pub(super) fn read(text: &[u8], known: &[Column]) -> Result<Batches, ParseError> {
    let mut cells = Cells::default();
    let mut json = serde_json::Deserializer::from_slice(text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text));
    while json.end().is_err() {
        if let Err(error) = (Rows { cells: &mut cells, in_array: false }).deserialize(&mut json) {
            return Err(ParseError::Syntax(format!("row {} is not valid JSON: {error}", cells.rows() + 1)));
        }
    }
    let batch = cells.finish(Vec::new(), known, Strings::Flexible)?;
    Ok((batch.schema(), vec![batch]))
}

/// Takes a row, or an array of rows, without keeping either as a tree.
struct Rows<'a> {
    cells: &'a mut Cells,
    in_array: bool,
}

impl<'de> DeserializeSeed<'de> for Rows<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        if self.in_array { json.deserialize_map(self) } else { json.deserialize_any(self) }
    }
}

impl<'de> Visitor<'de> for Rows<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object of column names and values")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut rows: A) -> Result<(), A::Error> {
        while rows.next_element_seed(Rows { cells: self.cells, in_array: true })?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut row: A) -> Result<(), A::Error> {
        while let Some((name, value)) = row.next_entry::<String, _>()? {
            if !self.cells.set(&name, value) {
                return Err(serde::de::Error::custom(format!("`{name}` is given twice")));
            }
        }
        self.cells.end_row();
        Ok(())
    }
}
