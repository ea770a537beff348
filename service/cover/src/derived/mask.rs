//! The rows that pass a filter, a bit each.

use std::sync::Arc;

use coverplot_protocol::filter::Predicate;
use coverplot_protocol::rows::Rows;
use coverplot_table::{Column, Kind, Table, memory};
use parking_lot::Mutex;
use serde_json::Value;

use super::IndexError;
use super::blocks::{BLOCK, Blocks, offset};
use super::test::Test;

struct Bits {
    words: [u64; BLOCK / 64],
    count: u32,
}

impl Bits {
    fn new(words: [u64; BLOCK / 64]) -> Bits {
        Bits { count: words.iter().map(|word| word.count_ones()).sum(), words }
    }
}

/// At one version of a table.
#[derive(Clone, Default)]
pub struct Mask(Blocks<Bits>);

impl Mask {
    pub fn count(&self) -> u64 {
        self.0.iter().map(|bits| u64::from(bits.count)).sum()
    }

    /// For one of the version's rows.
    #[inline(always)]
    pub fn has(&self, row: u64) -> bool {
        self.0.get(row).words[offset(row) / 64] >> (row % 64) & 1 == 1
    }

    /// Those that pass among some of the version's rows.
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

/// One predicate, and its verdicts on the newest rows that it has seen.
pub(super) struct Judge {
    predicate: Predicate,
    /// The JSON that it was parsed from.
    source: Value,
    state: Mutex<Option<Judged>>,
}

struct Judged {
    /// Each column's kind when the test was made, and how many ordered values it had.
    kinds: Vec<(Kind, usize)>,
    test: Test,
    blocks: Blocks<Bits>,
}

impl Judge {
    pub(super) fn new(predicate: Predicate, source: Value) -> Judge {
        Judge { predicate, source, state: Mutex::default() }
    }

    fn at(&self, table: &Table) -> Result<Blocks<Bits>, IndexError> {
        let kind = |column: &Column| (column.kind, column.ordered_values().map_or(0, |values| values.len()));
        let (mut state, kinds) = (self.state.lock(), table.columns().iter().map(kind).collect());
        let judged = match state.take().filter(|judged| judged.kinds == kinds) {
            Some(judged) => judged,
            None => Judged {
                kinds,
                test: Test::new(&self.predicate, &self.source, table).map_err(IndexError::Filter)?,
                blocks: Blocks::default(),
            },
        };
        let judged = state.insert(judged);
        let _room = memory::reserve_if_large(table.rows().added_since(judged.blocks.rows()).len() as usize / 8)?;
        let blocks = judged.blocks.of(table.rows(), |rows| {
            let mut verdicts = [false; BLOCK];
            judged.test.run(table, rows, &mut verdicts[offset(rows.start)..][..rows.len() as usize]);
            Bits::new(pack(&verdicts))
        });
        if judged.blocks.rows().precedes(table.rows()) {
            judged.blocks = blocks.clone();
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

/// A whole filter. Its predicates are cached one by one, so changing one of them evaluates only that.
pub struct Sieve {
    judges: Vec<Arc<Judge>>,
    newest: Mutex<Mask>,
}

impl Sieve {
    pub(super) fn new(judges: Vec<Arc<Judge>>) -> Sieve {
        Sieve { judges, newest: Mutex::default() }
    }

    /// Blocks while rows that are new to a predicate are tested.
    pub fn at(&self, table: &Table) -> Result<Mask, IndexError> {
        let verdicts: Vec<Blocks<Bits>> = self.judges.iter().map(|judge| judge.at(table)).collect::<Result<_, _>>()?;
        if let [only] = &verdicts[..] {
            return Ok(Mask(only.clone()));
        }
        let mut newest = self.newest.lock();
        newest.0 = newest.0.of(table.rows(), |rows| {
            let all = verdicts.iter().map(|blocks| &blocks.get(rows.start).words);
            Bits::new(all.fold([!0; BLOCK / 64], |all, own| std::array::from_fn(|word| all[word] & own[word])))
        });
        Ok(newest.clone())
    }
}
