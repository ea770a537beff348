//! Reads NumPy's `.npy` files, alone or as the arrays of an `.npz`.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Int64Type, UInt8Type};
use arrow_array::{Array, ArrayRef, BooleanArray, Int64Array, RecordBatch, make_array};
use arrow_buffer::{Buffer, NullBuffer};
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field, TimeUnit};
use bytes::Bytes;
use npyz::{DType, Endianness, NpyHeader, Order, TimeUnits, TypeChar, TypeStr};

use super::epoch::{self, Epoch};
use super::{Limits, Notes, ParseError, assemble, typing};
use crate::temporal;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy itself refuses a header of over 10,000 bytes unless it is told otherwise. This leaves room for many fields.
const LONGEST_HEADER: usize = 1 << 20;

type Columns = Vec<(String, ArrayRef)>;

pub(super) fn read(file: &Bytes, limits: &Limits) -> Result<RecordBatch, ParseError> {
    batch(columns(file, None, limits)?)
}

/// Reads the arrays of an `.npz` as columns. Those that are not as long as the longest cannot be columns of the same
/// table.
pub(super) fn read_named(
    arrays: &[(&str, Bytes)],
    limits: &Limits,
    notes: &mut Notes,
) -> Result<RecordBatch, ParseError> {
    let mut all = Vec::new();
    for (name, file) in arrays {
        let own = columns(file, Some(name), limits).map_err(|cause| cause.within(name))?;
        all.extend(own.into_iter().map(|column| (*name, column)));
        limits.check_columns(all.len())?;
    }
    let rows = all.iter().map(|(_, (_, array))| array.len()).max().unwrap_or(0);
    let (kept, shorter): (Vec<_>, Vec<_>) = all.into_iter().partition(|(_, (_, array))| array.len() == rows);
    for (name, (_, array)) in shorter {
        notes.add(format!("the array `{name}` is passed over, as its length is {} and not {rows}", array.len()));
    }
    batch(kept.into_iter().map(|(_, column)| column).collect())
}

fn batch(columns: Columns) -> Result<RecordBatch, ParseError> {
    let rows = columns.first().ok_or(ParseError::Empty)?.1.len();
    assemble(columns.into_iter().map(|(name, array)| (Field::new(name, array.data_type().clone(), true), array)), rows)
}

/// Where one column's values are among an array's bytes.
#[derive(Clone, Copy)]
struct StridedLayout {
    first: usize,
    stride: usize,
    rows: usize,
}

fn columns(file: &Bytes, name: Option<&str>, limits: &Limits) -> Result<Columns, ParseError> {
    let (header, data) = split(file)?;
    if header.uses_pickled_array() {
        return Err(ParseError::Unsupported(
            "it holds Python objects, which only pickle can read; save it with a dtype",
        ));
    }
    let (rows, width) = match *header.shape() {
        [] => (1, None),
        [rows] => (rows as usize, None),
        [rows, width] => (rows as usize, Some(width as usize)),
        _ => return Err(ParseError::Unsupported("it has more than two dimensions; reshape it to rows and columns")),
    };
    let (dtype, cut_short) = (header.dtype(), || ParseError::Unsupported("the array is cut short or damaged"));
    let item_bytes = dtype.num_bytes().filter(|&bytes| bytes > 0).ok_or_else(cut_short)?;
    limits.check_columns(width.unwrap_or(1))?;
    let size = rows.saturating_mul(item_bytes).saturating_mul(width.unwrap_or(1));
    if size > data.len() {
        return Err(cut_short());
    }
    let _reservation = limits.memory.reserve_if_large(size)?;

    let mut extractor = ColumnExtractor { data, limits, columns: Vec::new() };
    let Some(width) = width else {
        extractor.add(name.unwrap_or_default(), &dtype, StridedLayout { first: 0, stride: item_bytes, rows })?;
        return Ok(extractor.columns);
    };
    for column in 0..width {
        let layout = match header.order() {
            Order::C => StridedLayout { first: column * item_bytes, stride: width * item_bytes, rows },
            Order::Fortran => StridedLayout { first: column * rows * item_bytes, stride: item_bytes, rows },
        };
        extractor.add(&format!("{} {}", name.unwrap_or("column"), column + 1), &dtype, layout)?;
    }
    Ok(extractor.columns)
}

/// Parses the header, and returns it with the bytes after it.
fn split(file: &Bytes) -> Result<(NpyHeader, Bytes), ParseError> {
    let damaged = |cause: &dyn std::fmt::Display| {
        let cause = cause.to_string();
        ParseError::Syntax(format!(
            "its NumPy header cannot be read: {:.200}",
            cause.lines().next().unwrap_or_default()
        ))
    };
    // npyz allocates as much as the header claims, and recurses as deeply as its brackets go.
    let length = match file.get(MAGIC.len()..) {
        Some(&[1, _, low, high, ..]) => 10 + usize::from(u16::from_le_bytes([low, high])),
        Some(&[_, _, a, b, c, d, ..]) => 12 + u32::from_le_bytes([a, b, c, d]) as usize,
        _ => usize::MAX,
    };
    let text = file.get(..length).filter(|_| length <= LONGEST_HEADER).ok_or_else(|| damaged(&"it is cut short"))?;
    let mut depth = 0usize;
    for byte in &text[10..] {
        depth = (depth + usize::from(b"([{".contains(byte))).saturating_sub(usize::from(b")]}".contains(byte)));
        if depth > 12 {
            return Err(damaged(&"its type is nested too deeply"));
        }
    }
    Ok((NpyHeader::from_reader(&*in_utf8(text)).map_err(|cause| damaged(&cause))?, file.slice(length..)))
}

/// A header before version 3 is Latin-1, and npyz takes all for UTF-8. So one that is not ASCII is made a version 3.
fn in_utf8(header: &[u8]) -> Cow<'_, [u8]> {
    let text = &header[if header[MAGIC.len()] == 1 { 10 } else { 12 }..];
    if header[MAGIC.len()] >= 3 || text.is_ascii() {
        return header.into();
    }
    let text: String = text.iter().copied().map(char::from).collect();
    [MAGIC, &[3, 0], &(text.len() as u32).to_le_bytes(), text.as_bytes()].concat().into()
}

struct ColumnExtractor<'a> {
    data: Bytes,
    limits: &'a Limits,
    columns: Columns,
}

impl ColumnExtractor<'_> {
    /// Adds a column for a plain type, or one for each field or element of any other. An empty name is that of a whole file.
    fn add(&mut self, name: &str, dtype: &DType, layout: StridedLayout) -> Result<(), ParseError> {
        match dtype {
            DType::Plain(plain) => {
                let name = if name.is_empty() { "value" } else { name };
                self.limits.check_columns(self.columns.len() + 1)?;
                self.columns.push((name.to_owned(), self.array(name, plain, layout)?));
            }
            DType::Array(count, element) => {
                for index in 0..*count as usize {
                    let first = layout.first
                        + index * element.num_bytes().filter(|&bytes| bytes > 0).ok_or(ParseError::Empty)?;
                    self.add(&format!("{name} {}", index + 1), element, StridedLayout { first, ..layout })?;
                }
            }
            DType::Record(fields) => {
                let mut first = layout.first;
                for field in fields {
                    // A field with no name is padding.
                    if !field.name.is_empty() {
                        let name = if name.is_empty() { field.name.clone() } else { format!("{name}.{}", field.name) };
                        self.add(&name, &field.dtype, StridedLayout { first, ..layout })?;
                    }
                    first += field.dtype.num_bytes().unwrap_or(0);
                }
            }
        }
        Ok(())
    }

    fn array(&self, name: &str, plain: &TypeStr, layout: StridedLayout) -> Result<ArrayRef, ParseError> {
        use DataType::*;
        let unsupported = || ParseError::Syntax(format!("`{name}` has NumPy's type `{plain}`, which is not read"));
        let width = plain.num_bytes().ok_or_else(unsupported)?;
        let is_big_endian = plain.endianness() == Endianness::Big;
        let items = (0..layout.rows).map(|row| &self.data[layout.first + row * layout.stride..][..width]);
        let data_type = match (plain.type_char(), width) {
            (TypeChar::ByteStr | TypeChar::UnicodeStr, _) => {
                let is_unicode = plain.type_char() == TypeChar::UnicodeStr;
                let texts: Vec<String> = items.map(|item| text(item, is_unicode, is_big_endian)).collect();
                return Ok(typing::texts(texts.iter().map(|text| Some(text.as_str()))));
            }
            (TypeChar::Int, 1) => Int8,
            (TypeChar::Int, 2) => Int16,
            (TypeChar::Int, 4) => Int32,
            (TypeChar::Int | TypeChar::DateTime | TypeChar::TimeDelta, 8) => Int64,
            (TypeChar::Uint | TypeChar::Bool, 1) => UInt8,
            (TypeChar::Uint, 2) => UInt16,
            (TypeChar::Uint, 4) => UInt32,
            (TypeChar::Uint, 8) => UInt64,
            (TypeChar::Float, 2) => Float16,
            (TypeChar::Float, 4) => Float32,
            (TypeChar::Float, 8) => Float64,
            _ => return Err(unsupported()),
        };
        let buffer = if layout.stride == width && !is_big_endian {
            Buffer::from(self.data.slice(layout.first..layout.first + layout.rows * width))
        } else {
            let mut bytes = Vec::with_capacity(layout.rows * width);
            items.for_each(|item| bytes.extend_from_slice(item));
            if is_big_endian {
                bytes.chunks_exact_mut(width).for_each(<[u8]>::reverse);
            }
            Buffer::from_vec(bytes)
        };
        let array =
            make_array(ArrayData::builder(data_type).len(layout.rows).add_buffer(buffer).align_buffers(true).build()?);
        match plain.type_char() {
            TypeChar::Bool => {
                Ok(Arc::new(BooleanArray::from_unary(array.as_primitive::<UInt8Type>(), |byte| byte != 0)))
            }
            TypeChar::DateTime | TypeChar::TimeDelta => {
                times(name, array.as_primitive::<Int64Type>(), plain).unwrap_or_else(|| Err(unsupported()))
            }
            _ => Ok(array),
        }
    }
}

/// Decodes a string, which is padded with zeros. Unicode has four bytes for each character.
fn text(item: &[u8], is_unicode: bool, is_big_endian: bool) -> String {
    let padded = if is_unicode {
        let code = if is_big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        item.as_chunks().0.iter().map(|&bytes| char::from_u32(code(bytes)).unwrap_or('\u{fffd}')).collect()
    } else {
        // Bytes that are not UTF-8 are each taken for a character, so that none is lost.
        String::from_utf8(item.to_vec()).unwrap_or_else(|_| item.iter().copied().map(char::from).collect())
    };
    padded.trim_end_matches('\0').to_owned()
}

/// Converts NumPy's times and durations. Returns `None` for a unit that Arrow has nothing exact for.
fn times(name: &str, counts: &Int64Array, plain: &TypeStr) -> Option<Result<ArrayRef, ParseError>> {
    const NOT_A_TIME: i64 = i64::MIN;
    let valid = NullBuffer::from_iter(counts.values().iter().map(|&count| count != NOT_A_TIME));
    let counts = Int64Array::new(counts.values().clone(), Some(valid));
    let is_instant = plain.type_char() == TypeChar::DateTime;
    let (epoch, factor) = match (plain.time_units()?, is_instant) {
        (TimeUnits::Year, true) => (Epoch::Months, 12),
        (TimeUnits::Month, true) => (Epoch::Months, 1),
        (TimeUnits::Week, true) => (Epoch::Days, 7),
        (TimeUnits::Day, true) => (Epoch::Days, 1),
        (TimeUnits::Week, false) => (Epoch::SECONDS, 7 * 86_400),
        (TimeUnits::Day, false) => (Epoch::SECONDS, 86_400),
        (TimeUnits::Hour, _) => (Epoch::SECONDS, 3_600),
        (TimeUnits::Minute, _) => (Epoch::SECONDS, 60),
        (unit, _) => (Epoch::named(unit.to_str())?, 1),
    };
    let as_duration = |instants: ArrayRef, unit: TimeUnit| Ok(temporal::retyped(&instants, &DataType::Duration(unit))?);
    Some(epoch::times(name, &counts, epoch, &|count| count * factor).and_then(|instants| match epoch {
        Epoch::Unit(unit) if !is_instant => as_duration(instants, unit),
        _ => Ok(instants),
    }))
}
