//! Something worked out for every row of a table, a block at a time.

use std::sync::Arc;

use coverplot_protocol::rows::Rows;

use crate::work::{IndexError, Work};
use crate::workers;

/// An append or retention makes the last or the first block anew, so a block must be quick to make.
pub(crate) const BLOCK: usize = 1 << 14;

/// Blocks begin at multiples of [`BLOCK`], so versions share all but those at their ends.
pub(crate) struct Blocks<B> {
    rows: Rows,
    blocks: Arc<[Arc<B>]>,
}

impl<B> Clone for Blocks<B> {
    fn clone(&self) -> Blocks<B> {
        Blocks { rows: self.rows, blocks: self.blocks.clone() }
    }
}

impl<B> Default for Blocks<B> {
    fn default() -> Blocks<B> {
        Blocks { rows: Rows::default(), blocks: Arc::default() }
    }
}

/// A row's place in its block.
#[inline(always)]
pub(crate) fn offset(row: u64) -> usize {
    row as usize % BLOCK
}

fn part(rows: Rows, block: u64) -> Rows {
    rows.common(Rows { start: block * BLOCK as u64, end: (block + 1) * BLOCK as u64 })
}

impl<B: Send + Sync> Blocks<B> {
    pub(crate) fn rows(&self) -> Rows {
        self.rows
    }

    /// Returns the blocks of `rows`, reusing those that cover exactly the same rows. `make` computes the others in
    /// parallel.
    pub(crate) fn of(&self, rows: Rows, work: &Work, make: impl Fn(Rows) -> B + Sync) -> Result<Blocks<B>, IndexError> {
        if rows == self.rows {
            return Ok(self.clone());
        }
        drop(work.begin(rows.len() - rows.common(self.rows).len(), 0)?);
        let numbers = rows.start / BLOCK as u64..if rows.is_empty() { 0 } else { rows.end.div_ceil(BLOCK as u64) };
        let is_kept = |block: &u64| part(self.rows, *block) == part(rows, *block);
        let missing: Vec<u64> = numbers.clone().filter(|block| !is_kept(block)).collect();
        let shares: Vec<&[u64]> =
            missing.chunks(missing.len().div_ceil(workers::available() as usize).max(8)).collect();
        let make_share = |worker: u64| {
            let wanted = shares[worker as usize].iter().take_while(|_| !work.cancellation.is_cancelled());
            wanted.map(|&block| Arc::new(make(part(rows, block)))).collect::<Vec<_>>()
        };
        let made: Vec<Arc<B>> = workers::run(shares.len() as u64, make_share).into_iter().flatten().collect();
        if made.len() < missing.len() {
            return Err(IndexError::Cancelled);
        }
        let mut made = made.into_iter();
        let block = |block: u64| {
            if is_kept(&block) { Some(self.blocks[(block - self.first()) as usize].clone()) } else { made.next() }
        };
        Ok(Blocks { rows, blocks: numbers.filter_map(block).collect() })
    }

    #[inline(always)]
    fn first(&self) -> u64 {
        self.rows.start / BLOCK as u64
    }

    /// Returns the block that contains a row.
    #[inline(always)]
    pub(crate) fn get(&self, row: u64) -> &B {
        &self.blocks[(row / BLOCK as u64 - self.first()) as usize]
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &B> {
        self.blocks.iter().map(AsRef::as_ref)
    }
}
