//! Each row's code for a channel, and what a client needs to know to read them.

use std::cmp::Ordering;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use coverplot_protocol::dyadic::{floor_log2, times_power};
use coverplot_protocol::encoding::{Values, number_code};
use coverplot_protocol::message::AxisInfo;
use coverplot_protocol::rows::Rows;
use coverplot_protocol::scale::{Scale, Span};
use coverplot_protocol::spec::Mapping;
use coverplot_table::{Categories, Column, Number, Table, memory};
use parking_lot::Mutex;
use serde_json::Value;

use super::IndexError;
use super::blocks::{BLOCK, Blocks, offset};
use super::test::with_positions;
use crate::prefetch::prefetch;

const LONGEST_LABEL: usize = 1024;

struct Block {
    codes: Width,
    /// Of numbers, in scale space.
    extent: [f64; 2],
}

/// A tile reads codes in no order, so the less memory they span, the quicker it is.
enum Width {
    Bytes(Box<[u8; BLOCK]>),
    Words(Box<[u32; BLOCK]>),
}

impl Block {
    fn new(codes: &[u32; BLOCK], extent: [f64; 2]) -> Block {
        let is_narrow = codes.iter().fold(0, |all, code| all | code) < 256;
        Block {
            codes: if is_narrow {
                Width::Bytes(Box::new(codes.map(|code| code as u8)))
            } else {
                Width::Words(Box::new(*codes))
            },
            extent,
        }
    }

    #[inline(always)]
    fn code(&self, row: u64) -> u32 {
        match &self.codes {
            Width::Bytes(codes) => codes[offset(row)].into(),
            Width::Words(codes) => codes[offset(row)],
        }
    }
}

/// At one version of a table.
#[derive(Clone)]
pub struct Codes {
    blocks: Blocks<Block>,
    pub values: Arc<Values>,
    /// The same for as long as every row has the same code.
    pub lineage: u64,
}

impl Codes {
    /// For one of the version's rows.
    #[inline(always)]
    pub fn of(&self, row: u64) -> u32 {
        self.blocks.get(row).code(row)
    }

    #[inline(always)]
    pub(crate) fn prefetch(&self, row: u64) {
        match &self.blocks.get(row).codes {
            Width::Bytes(codes) => prefetch(&codes[..], offset(row)),
            Width::Words(codes) => prefetch(&codes[..], offset(row)),
        }
    }
}

/// Keeps one column's codes up to date.
pub struct Coder {
    column: usize,
    mapping: Mapping,
    is_live: bool,
    /// The origin was given, and stays.
    is_anchored: bool,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    blocks: Blocks<Block>,
    lineage: u64,
    origin: Option<f64>,
    categories: Categories,
    /// With the first row whose going could change the list.
    listed: Option<(Arc<Values>, u64)>,
}

impl Coder {
    pub(super) fn new(column: usize, mapping: Mapping, origin: Option<f64>, is_live: bool) -> Coder {
        let mut state = State { lineage: RandomState::new().hash_one(column), origin, ..State::default() };
        // Of live rows, the first few say little about which will be common.
        state.categories.most_sorted = Some(Values::FEW).filter(|_| !is_live);
        Coder { column, mapping, is_live, is_anchored: origin.is_some(), state: Mutex::new(state) }
    }

    /// Blocks while new rows are coded.
    pub fn at(&self, table: &Table) -> Result<Codes, IndexError> {
        let mut state = self.state.lock();
        let added = table.rows().added_since(state.blocks.rows()).len() as usize;
        let known = if self.mapping == Mapping::Categories { added.min(Categories::MOST) } else { 0 };
        let _room = memory::reserve_if_large(4 * added + 64 * known)?;
        let (blocks, values) = match self.mapping {
            Mapping::Categories => self.categories(&mut state, table)?,
            Mapping::Numbers(scale) => self.numbers(&mut state, table, scale),
        };
        if state.blocks.rows().precedes(table.rows()) {
            state.blocks = blocks.clone();
        }
        Ok(Codes { blocks, values, lineage: state.lineage })
    }

    fn categories(&self, state: &mut State, table: &Table) -> Result<(Blocks<Block>, Arc<Values>), IndexError> {
        let (rows, is_newest) = (table.rows(), state.blocks.rows().precedes(table.rows()));
        let has_news = state.categories.learn(table, self.column, rows.added_since(state.blocks.rows()))?;
        let categories = &state.categories;
        let blocks = state.blocks.of(rows, |rows| {
            let mut codes = [0; BLOCK];
            table.map_keys(self.column, rows, &mut codes[offset(rows.start)..][..rows.len() as usize], &|key| {
                categories.number(key)
            });
            Block::new(&codes, [0.0; 2])
        });
        state.listed.take_if(|listed| is_newest && (has_news || listed.1 < rows.start));
        let values = state.listed.get_or_insert_with(|| self.list(categories, table)).0.clone();
        Ok((blocks, values))
    }

    fn list(&self, categories: &Categories, table: &Table) -> (Arc<Values>, u64) {
        let mut present: Vec<(u32, u64)> = categories.since(table.rows().start).collect();
        present.sort_unstable();
        let (column, mut listed) = (&table.columns()[self.column], Vec::new());
        let zone = column.zone.rules();
        for &(number, row) in present.iter().take(Values::MOST_LISTED) {
            listed.push(match table.value(self.column, row, &zone) {
                Value::String(text) => (number, Value::from(text.chars().take(LONGEST_LABEL).collect::<String>())),
                other => (number, other),
            });
        }
        // Live values are numbered as they arrive, so that their colours stay, but a legend lists them in order.
        if self.is_live {
            listed.sort_by(|(_, a), (_, b)| compare(column, a, b));
        }
        let listed = listed.into_iter().map(|(number, value)| (number, value.to_string()));
        let values = Values::Categories { listed: listed.collect(), count: present.len() as u32 };
        (Arc::new(values), present.iter().map(|known| known.1).min().unwrap_or(u64::MAX))
    }

    fn numbers(&self, state: &mut State, table: &Table, scale: Scale) -> (Blocks<Block>, Arc<Values>) {
        state.origin = state.origin.or_else(|| self.typical(table, scale));
        let origin = state.origin.unwrap_or(0.0);
        let blocks = state.blocks.of(table.rows(), |rows| {
            let (mut codes, mut extent) = ([0; BLOCK], [f64::INFINITY, f64::NEG_INFINITY]);
            with_positions(table, self.column, rows, |values| {
                for (code, value) in
                    codes[offset(rows.start)..].iter_mut().zip(values.iter().map(|&value| scale.forward(value)))
                {
                    let [low, high] = &mut extent;
                    *low = if value.is_finite() & (value < *low) { value } else { *low };
                    *high = if value.is_finite() & (value > *high) { value } else { *high };
                    *code = number_code(value - origin);
                }
            });
            Block::new(&codes, extent)
        });
        let [start, end] = blocks.iter().fold([f64::INFINITY, f64::NEG_INFINITY], |all, own| {
            [all[0].min(own.extent[0]), all[1].max(own.extent[1])]
        });
        let extent = (start <= end).then_some(Span { start, end });
        // Codes are coarser the further they are from the origin, which the rows that are kept may have left behind.
        if let Some(extent) =
            extent.filter(|extent| (extent.at(0.5) - origin).abs() > 16.0 * extent.half() && extent.half() > 0.0)
            && !self.is_anchored
            && state.blocks.rows().precedes(table.rows())
        {
            (state.origin, state.blocks, state.lineage) =
                (Some(extent.at(0.5)), Blocks::default(), state.lineage.wrapping_add(1));
            return self.numbers(state, table, scale);
        }
        state.origin = state.origin.or(extent.map(|_| origin));
        let column = &table.columns()[self.column];
        let axis = AxisInfo { field: column.name.clone(), scale, zone: column.zone.clone() };
        (
            blocks,
            Arc::new(Values::Numbers {
                axis,
                origin,
                extent: extent.map(|extent| if self.is_live { steadied(extent) } else { extent }),
            }),
        )
    }

    /// The median of a sample.
    fn typical(&self, table: &Table, scale: Scale) -> Option<f64> {
        let rows = table.rows().range().step_by(1 + table.rows().len() as usize / 255);
        let read = |row: u64| {
            with_positions(table, self.column, Rows { start: row, end: row + 1 }, |value| scale.forward(value[0]))
        };
        let mut sample: Vec<f64> = rows.map(read).filter(|value| value.is_finite()).collect();
        sample.sort_by(f64::total_cmp);
        sample.get(sample.len() / 2).copied()
    }
}

/// The order of two of a column's values, with null first.
fn compare(column: &Column, a: &Value, b: &Value) -> Ordering {
    if column.has_text_keys() {
        return a.as_str().zip(b.as_str()).map_or(b.is_null().cmp(&a.is_null()), |(a, b)| column.compare_texts(a, b));
    }
    let position = |value: &Value| column.number_key(value).map_or(f64::NEG_INFINITY, Number::position);
    position(a).total_cmp(&position(b))
}

/// Widened by up to a sixteenth at each end, so that it does not change with every append.
fn steadied(extent: Span) -> Span {
    let step = times_power(1.0, floor_log2(extent.half()) - 3);
    let steadied = Span { start: (extent.start / step).floor() * step, end: (extent.end / step).ceil() * step };
    if extent.half() > 0.0 && steadied.half().is_finite() { steadied } else { extent }
}
