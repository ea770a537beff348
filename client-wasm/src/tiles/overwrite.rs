//! Changes single records of a block where they are.

use bytemuck::Pod;
use coverplot_chart::sort_by_number;

use crate::gpu::Block;

/// A record, and where in its block it goes.
#[derive(Clone, Copy)]
pub(super) struct Overwrite<R> {
    pub(super) position: u32,
    pub(super) record: R,
}

/// Writes records with one call for each run of neighbours. It writes nothing and returns false if the block is too
/// small for `length` records, or if writing all of those anew would be quicker.
pub(super) fn try_overwrite<R: Pod>(block: &Block, mut writes: Vec<Overwrite<R>>, length: usize) -> bool {
    /// A call to WebGL costs about as much as copying this many bytes.
    const BYTES_PER_CALL: usize = 256;
    if length > block.capacity() {
        return false;
    }
    sort_by_number(&mut writes, |write| write.position.into());
    let runs = writes.chunk_by(|a, b| a.position + 1 == b.position);
    if runs.clone().count() > 16 + length * size_of::<R>() / BYTES_PER_CALL {
        return false;
    }
    for run in runs {
        let records: Vec<R> = run.iter().map(|write| write.record).collect();
        block.write(run[0].position as usize, &records);
    }
    true
}
