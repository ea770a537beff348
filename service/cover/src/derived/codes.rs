//! Each row's code for a channel, and what a client needs to know to read them.

use std::cmp::Ordering;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use coverplot_protocol::dyadic::{floor_log2, times_power};
use coverplot_protocol::encoding::{Values, number_code};
use coverplot_protocol::message::AxisInfo;
use coverplot_protocol::rows::Rows;
use coverplot_protocol::scale::{Scale, Span};
use coverplot_protocol::spec::Mapping;
use coverplot_table::{Categories, Column, Number, Table};
use parking_lot::Mutex;
use serde_json::Value;

use super::blocks::{BLOCK, Blocks, offset};
use super::predicate::with_positions;
use crate::hash::random_id;
use crate::prefetch::prefetch;
use crate::recently_used::HeapSize;
use crate::work::{IndexError, Work};

const MAX_LABEL_CHARS: usize = 1024;

struct Block {
    codes: Width,
    /// The extent of the block's numbers, in scale space.
    extent: [f64; 2],
    highest: u32,
}

/// A tile reads codes in no order, so the less memory they span, the quicker it is.
enum Width {
    Bytes(Box<[u8; BLOCK]>),
    Words(Box<[u32; BLOCK]>),
}

impl Block {
    fn new(codes: &[u32; BLOCK], extent: [f64; 2]) -> Block {
        let highest = codes.iter().copied().fold(0, u32::max);
        Block {
            codes: if highest < 256 {
                Width::Bytes(Box::new(codes.map(|code| code as u8)))
            } else {
                Width::Words(Box::new(*codes))
            },
            extent,
            highest,
        }
    }

    fn size(&self) -> usize {
        match &self.codes {
            Width::Bytes(codes) => size_of_val(&**codes),
            Width::Words(codes) => size_of_val(&**codes),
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

/// Each row's code for one channel, at one version of a table.
#[derive(Clone)]
pub struct Codes {
    blocks: Blocks<Block>,
    /// What the codes stand for.
    pub values: Arc<Values>,
    /// This stays the same for as long as every row keeps its code.
    pub lineage: u64,
}

impl Codes {
    /// Returns the code of a row, which must be in this version.
    #[inline(always)]
    pub fn of(&self, row: u64) -> u32 {
        self.blocks.get(row).code(row)
    }

    /// The highest code that any row has.
    pub(super) fn highest(&self) -> u32 {
        self.blocks.iter().map(|block| block.highest).max().unwrap_or(0)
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
    /// Whether the origin was given by the caller, and so never moves.
    is_anchored: bool,
    state: Mutex<State>,
    heap_size: AtomicUsize,
}

impl HeapSize for Coder {
    fn heap_size(&self) -> usize {
        self.heap_size.load(Relaxed)
    }
}

/// Returns the codes that each of some coders gives at a version of a table.
pub(crate) fn codes_at<const N: usize>(
    coders: &[Option<Arc<Coder>>; N],
    table: &Table,
    work: &Work,
) -> Result<[Option<Codes>; N], IndexError> {
    let mut all = [const { None }; N];
    for (codes, coder) in all.iter_mut().zip(coders) {
        if let Some(coder) = coder {
            *codes = Some(coder.at(table, work)?);
        }
    }
    Ok(all)
}

#[derive(Default)]
struct State {
    blocks: Blocks<Block>,
    lineage: u64,
    origin: Option<f64>,
    categories: Categories,
    /// The version whose values have all been numbered. The blocks are behind it if their making was cancelled.
    learnt: Rows,
    /// The list of values, and the first row whose removal could change it.
    listed: Option<(Arc<Values>, u64)>,
}

impl Coder {
    pub(super) fn new(column: usize, mapping: Mapping, origin: Option<f64>, is_live: bool) -> Coder {
        let mut state = State { lineage: random_id(), origin, ..State::default() };
        // The first few rows of a live dataset say little about which values will be common.
        state.categories.max_sorted = Some(Values::FEW).filter(|_| !is_live);
        Coder {
            column,
            mapping,
            is_live,
            is_anchored: origin.is_some(),
            state: Mutex::new(state),
            heap_size: AtomicUsize::new(0),
        }
    }

    /// Returns the codes at a version of the table. It blocks while new rows are coded.
    pub fn at(&self, table: &Table, work: &Work) -> Result<Codes, IndexError> {
        let mut state = work.lock(&self.state)?;
        let added = table.rows().added_since(state.blocks.rows()).len();
        let _reservation = work.begin(added, size_of::<u32>() * added as usize)?;
        let (blocks, values) = match self.mapping {
            Mapping::Categories => self.categories(&mut state, table, work)?,
            Mapping::Numbers(scale) => self.numbers(&mut state, table, scale, work)?,
        };
        if state.blocks.rows().precedes(table.rows()) {
            state.blocks = blocks.clone();
            self.heap_size.store(state.categories.bytes() + blocks.iter().map(Block::size).sum::<usize>(), Relaxed);
        }
        Ok(Codes { blocks, values, lineage: state.lineage })
    }

    fn categories(
        &self,
        state: &mut State,
        table: &Table,
        work: &Work,
    ) -> Result<(Blocks<Block>, Arc<Values>), IndexError> {
        let rows = table.rows();
        let added = rows.added_since(state.learnt);
        let has_new_values =
            state.categories.learn(table, self.column, added, &work.memory, &|| work.cancellation.is_cancelled())?;
        if state.learnt.precedes(rows) {
            state.learnt = rows;
            state.listed.take_if(|(_, first_needed)| has_new_values || *first_needed < rows.start);
        }
        let categories = &state.categories;
        let blocks = state.blocks.of(rows, work, |rows| {
            let mut codes = [0; BLOCK];
            let own = &mut codes[offset(rows.start)..][..rows.len() as usize];
            table.map_keys(self.column, rows, own, &|key| categories.number(key));
            Block::new(&codes, [0.0; 2])
        })?;
        let (values, _) = state.listed.get_or_insert_with(|| self.list(categories, table));
        Ok((blocks, values.clone()))
    }

    fn list(&self, categories: &Categories, table: &Table) -> (Arc<Values>, u64) {
        let mut present: Vec<(u32, u64)> = categories.since(table.rows().start).collect();
        present.sort_unstable();
        let (column, mut listed) = (&table.columns()[self.column], Vec::new());
        let zone = column.zone.rules();
        for &(number, row) in present.iter().take(Values::MOST_LISTED) {
            listed.push(match table.value(self.column, row, &zone) {
                Value::String(text) => (number, Value::from(text.chars().take(MAX_LABEL_CHARS).collect::<String>())),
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

    fn numbers(
        &self,
        state: &mut State,
        table: &Table,
        scale: Scale,
        work: &Work,
    ) -> Result<(Blocks<Block>, Arc<Values>), IndexError> {
        state.origin = state.origin.or_else(|| self.typical(table, scale));
        let origin = state.origin.unwrap_or(0.0);
        let blocks = state.blocks.of(table.rows(), work, |rows| {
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
        })?;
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
            return self.numbers(state, table, scale, work);
        }
        state.origin = state.origin.or(extent.map(|_| origin));
        let column = &table.columns()[self.column];
        let axis = AxisInfo { field: column.name.clone(), scale, zone: column.zone.clone() };
        let extent = extent.map(|extent| if self.is_live { steadied(extent) } else { extent });
        Ok((blocks, Arc::new(Values::Numbers { axis, origin, extent })))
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

/// Widens an extent by up to a sixteenth at each end, so that it does not change with every append.
fn steadied(extent: Span) -> Span {
    let step = times_power(1.0, floor_log2(extent.half()) - 3);
    let steadied = Span { start: (extent.start / step).floor() * step, end: (extent.end / step).ceil() * step };
    if extent.half() > 0.0 && steadied.half().is_finite() { steadied } else { extent }
}
