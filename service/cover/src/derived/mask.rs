//! The rows that pass a filter, a bit each.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use coverplot_protocol::filter::Predicate;
use coverplot_protocol::rows::Rows;
use coverplot_table::{Column, Kind, Table};
use parking_lot::Mutex;
use serde_json::Value;

use super::blocks::{BLOCK, Blocks, offset};
use super::predicate::CompiledPredicate;
use crate::recently_used::HeapSize;
use crate::work::{IndexError, Work};

struct Bits {
    words: [u64; BLOCK / 64],
    count: u32,
}

impl Bits {
    fn new(words: [u64; BLOCK / 64]) -> Bits {
        Bits { count: words.iter().map(|word| word.count_ones()).sum(), words }
    }
}

/// The set of rows that pass a filter, at one version of a table.
#[derive(Clone, Default)]
pub struct Mask(Blocks<Bits>);

impl Mask {
    /// The number of rows that pass.
    pub fn count(&self) -> u64 {
        self.0.iter().map(|bits| u64::from(bits.count)).sum()
    }

    /// Whether a row passes. It must be in this version.
    #[inline(always)]
    pub fn has(&self, row: u64) -> bool {
        self.0.get(row).words[offset(row) / 64] >> (row % 64) & 1 == 1
    }

    /// Returns the rows that pass among `rows`, which must be in this version.
    pub fn rows(&self, rows: Rows) -> impl Iterator<Item = u64> + use<> {
        let (mask, mut first) = (self.clone(), rows.start & !63);
        let read = move |first: u64| match rows.common(Rows { start: first, end: first + 64 }) {
            own if own.is_empty() => 0,
            own => {
                mask.0.get(own.start).words[offset(first) / 64] & (u64::MAX >> (64 - own.len()) << (own.start - first))
            }
        };
        let mut word = read(first);
        std::iter::from_fn(move || {
            while word == 0 {
                first = Some(first + 64).filter(|&next| next < rows.end)?;
                word = read(first);
            }
            let row = first + u64::from(word.trailing_zeros());
            word &= word - 1;
            Some(row)
        })
    }
}

/// Keeps one predicate's mask up to date.
pub(super) struct PredicateEvaluator {
    predicate: Predicate,
    /// The JSON that it was parsed from.
    source: Value,
    state: Mutex<Option<Evaluated>>,
    heap_size: AtomicUsize,
}

struct Evaluated {
    /// Each column's kind when the predicate was compiled, and how many ordered values it had.
    kinds: Vec<(Kind, usize)>,
    compiled: CompiledPredicate,
    /// These are of the newest version that has been asked for.
    blocks: Blocks<Bits>,
}

impl HeapSize for PredicateEvaluator {
    fn heap_size(&self) -> usize {
        self.heap_size.load(Relaxed)
    }
}

impl PredicateEvaluator {
    pub(super) fn new(predicate: Predicate, source: Value) -> PredicateEvaluator {
        PredicateEvaluator { predicate, source, state: Mutex::default(), heap_size: AtomicUsize::new(0) }
    }

    fn at(&self, table: &Table, work: &Work) -> Result<Blocks<Bits>, IndexError> {
        let kind = |column: &Column| (column.kind, column.ordered_values().map_or(0, |values| values.len()));
        let kinds: Vec<_> = table.columns().iter().map(kind).collect();
        let compiled_size = CompiledPredicate::max_size(&self.predicate);
        let mut state = work.lock(&self.state)?;
        let evaluated = match state.take() {
            Some(evaluated) if evaluated.kinds == kinds => state.insert(evaluated),
            _ => {
                let _reservation = work.memory.reserve(compiled_size)?;
                let compiled =
                    CompiledPredicate::new(&self.predicate, &self.source, table).map_err(IndexError::Filter)?;
                state.insert(Evaluated { kinds, compiled, blocks: Blocks::default() })
            }
        };
        let added = table.rows().added_since(evaluated.blocks.rows()).len();
        let _reservation = work.begin(added, added as usize / 8)?;
        let blocks = evaluated.blocks.of(table.rows(), work, |rows| {
            let mut passes = [false; BLOCK];
            evaluated.compiled.run(table, rows, &mut passes[offset(rows.start)..][..rows.len() as usize]);
            Bits::new(pack(&passes))
        })?;
        if evaluated.blocks.rows().precedes(table.rows()) {
            evaluated.blocks = blocks.clone();
            self.heap_size.store(compiled_size + table.rows().len() as usize / 8, Relaxed);
        }
        Ok(blocks)
    }
}

fn pack(verdicts: &[bool; BLOCK]) -> [u64; BLOCK / 64] {
    // The multiplication gathers the lowest bit of each of eight bytes in the highest.
    let byte =
        |eight: &[bool; 8]| (u64::from_le_bytes(eight.map(u8::from)).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8;
    let (eights, _) = verdicts.as_chunks::<8>();
    std::array::from_fn(|word| u64::from_le_bytes(std::array::from_fn(|part| byte(&eights[8 * word + part]))))
}

/// Evaluates a whole filter. Its predicates are cached one by one, so changing one of them evaluates only that.
pub struct FilterEvaluator {
    predicates: Vec<Arc<PredicateEvaluator>>,
    newest: Mutex<Mask>,
}

impl FilterEvaluator {
    pub(super) fn new(predicates: Vec<Arc<PredicateEvaluator>>) -> FilterEvaluator {
        FilterEvaluator { predicates, newest: Mutex::default() }
    }

    /// Returns the rows that pass at a version of the table. It blocks while rows that are new to a predicate are tested.
    pub fn at(&self, table: &Table, work: &Work) -> Result<Mask, IndexError> {
        let mut masks = Vec::with_capacity(self.predicates.len());
        for predicate in &self.predicates {
            masks.push(predicate.at(table, work)?);
        }
        if let [only] = &masks[..] {
            return Ok(Mask(only.clone()));
        }
        let mut newest = work.lock(&self.newest)?;
        let added = table.rows().added_since(newest.0.rows()).len();
        let _reservation = work.begin(added, added as usize / 8)?;
        newest.0 = newest.0.of(table.rows(), work, |rows| {
            let all = masks.iter().map(|blocks| &blocks.get(rows.start).words);
            Bits::new(all.fold([!0; BLOCK / 64], |all, own| std::array::from_fn(|word| all[word] & own[word])))
        })?;
        Ok(newest.clone())
    }
}
