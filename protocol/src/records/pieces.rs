//! A tile of pieces on the wire.
//!
//! Pieces go in the order in which they are drawn. One whose segment a source has is *inherited*: both
//! ends move the source's piece into the new tile, and only the corrections are sent. A run that is the
//! same as in the tile's earlier version costs three numbers.

use bytes::Bytes;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::{Body, RecordDelta};
use crate::delta::DeltaError;
use crate::delta::section::{self, unzigzag, zigzag};
use crate::grid::{LINE_STEP_BITS, TILE_CELLS, TileKey};
use crate::line::{LineCover, Piece, Window, clip};

/// A head is the piece's flags, this bit if it starts where the last one ended, and one of the kinds below.
const CHAINED: u32 = 1 << 3;
/// The kind of a fresh piece in the same category as the last.
const FRESH: u32 = 0;
/// The kind of a fresh piece that comes with a change of category.
const FRESH_IN_CATEGORY: u32 = 1 << 4;
/// The kind that inherits the next piece of the source last used.
const NEXT: u32 = 2 << 4;
/// The kind that comes with a source, and how many of its pieces to skip.
const INHERITED: u32 = 3 << 4;
/// The kind that comes with how many pieces of the source last used to skip, and how many to copy.
const COPIED: u32 = 4 << 4;
const KINDS: u32 = !0 << 4;
/// This is more than a cover ever keeps in a tile.
const MAX_PIECES: usize = 4 * TILE_CELLS;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Sections {
    cover: LineCover,
    /// The sections hold the heads, the numbers that go with them, fresh moves in x, fresh moves in y, and corrections.
    numbers: [Bytes; 5],
}

/// A tile as the server knows it, with the rows at the ends of each piece's segment.
#[derive(Clone, Copy)]
pub struct TracedPieces<'a> {
    /// Which tile it is.
    pub key: TileKey,
    /// Its pieces, in the order in which they are drawn.
    pub pieces: &'a [Piece],
    /// The rows at the start and the end of each piece's segment.
    pub rows: &'a [[u32; 2]],
}

struct Source<'a> {
    pieces: &'a [Piece],
    mapping: [(f64, f64); 2],
    next: usize,
}

impl Source<'_> {
    /// Where a piece would be in the new tile, if its ends were exact.
    #[inline]
    fn predict(&self, piece: Piece, steps: [i32; 2]) -> [[i32; 2]; 2] {
        let ([x, y], [from, to], [width, height]) = (self.mapping, piece.ends(), steps);
        let moved = |end: [i32; 2]| [x.0 + f64::from(end[0]) * x.1, y.0 + f64::from(end[1]) * y.1];
        let ends = [moved(from), moved(to)];
        let [from, to] = clip(ends, [0.0; 2], [width.into(), height.into()]).unwrap_or(ends);
        let nearest = |[x, y]: [f64; 2]| [((x + 0.5) as i32).clamp(0, width), ((y + 0.5) as i32).clamp(0, height)];
        [nearest(from), nearest(to)]
    }
}

/// Whether a source's piece comes within two of its own cells of a window. M4 counts only x, as a finer
/// column's piece may lie anywhere in y.
#[inline]
fn may_touch(piece: Piece, mapping: [(f64, f64); 2], window: &Window) -> bool {
    let ([from, to], slack) = (piece.ends(), 2 << LINE_STEP_BITS);
    let overlaps = |axis: usize| {
        let moved = |steps: i32| mapping[axis].0 + f64::from(steps) * mapping[axis].1;
        (moved(from[axis].max(to[axis]) + slack) >= 0.0)
            & (moved(from[axis].min(to[axis]) - slack) <= f64::from(window.cells[axis] << LINE_STEP_BITS))
    };
    overlaps(0) & (overlaps(1) | (window.cells[1] > window.cells[0]))
}

impl RecordDelta {
    /// Encodes a tile of pieces against held tiles, which may include its own earlier version.
    pub fn of_pieces(cover: LineCover, tile: TracedPieces, held: &[TracedPieces]) -> RecordDelta {
        let window = Window::of(cover, tile.key);
        let (mut keys, mut sources, mut by_row) = (Vec::new(), Vec::new(), HashMap::default());
        by_row.reserve(if held.is_empty() { 0 } else { tile.pieces.len() });
        for source in held.iter().filter(|_| !tile.pieces.is_empty()) {
            let Some(mapping) = Window::of(cover, source.key).mapping_to(&window) else { continue };
            let near = (0u32..).zip(source.pieces).filter(|(_, piece)| may_touch(**piece, mapping, &window));
            by_row.extend(near.map(|(index, _)| (source.rows[index as usize][1], (sources.len() as u32, index))));
            sources.push(Source { pieces: source.pieces, mapping, next: 0 });
            keys.push(source.key);
        }

        let mut numbers = [1, 0, 1, 1, 0].map(|per_piece| Vec::with_capacity(per_piece * (tile.pieces.len() + 2)));
        let [heads, extras, xs, ys, corrections] = &mut numbers;
        let (mut last, mut used, mut fresh, mut at) = (Piece::default(), 0, 0, 0);
        while let Some(&piece) = tile.pieces.get(at) {
            let [from, to] = piece.ends();
            let is_chained = from == last.ends()[1];
            let head = piece.flags() | if is_chained { CHAINED } else { 0 };
            let found = by_row.get(&tile.rows[at][1]).map(|&(source, index)| (source as usize, index as usize));
            let mut length = 1;
            if let Some((number, index)) = found {
                let source = &mut sources[number];
                let skip = zigzag(index as i32 - source.next as i32);
                if number == used && keys[number] == tile.key && source.pieces[index] == piece {
                    length = source.pieces[index..].iter().zip(&tile.pieces[at..]).take_while(|(a, b)| a == b).count();
                    heads.push(COPIED);
                    extras.extend([skip, length as u32]);
                } else {
                    let is_next = (number, skip) == (used, 0);
                    heads.push(head | if is_next { NEXT } else { INHERITED });
                    if !is_next {
                        extras.extend([number as u32, skip]);
                    }
                    let predicted = source.predict(source.pieces[index], window.steps());
                    let mut write = |guess: [i32; 2], end: [i32; 2]| {
                        corrections.extend([zigzag(end[0] - guess[0]), zigzag(end[1] - guess[1])]);
                    };
                    if !is_chained {
                        write(predicted[0], from);
                    }
                    write(predicted[1], to);
                }
                used = number;
                source.next = index + length;
            } else {
                fresh += 1;
                let change = piece.category() as i32 - last.category() as i32;
                heads.push(head | if change == 0 { FRESH } else { FRESH_IN_CATEGORY });
                if change != 0 {
                    extras.push(zigzag(change));
                }
                let mut write = |before: [i32; 2], end: [i32; 2]| {
                    xs.push(zigzag(end[0] - before[0]));
                    ys.push(zigzag(end[1] - before[1]));
                };
                if !is_chained {
                    write(last.ends()[1], from);
                }
                write(from, to);
            }
            at += length;
            last = tile.pieces[at - 1];
        }
        // One series is a few kilobytes a tile, which take longer to compress than to compute.
        let is_small = cover == LineCover::M4 && tile.pieces.len() <= 5 * window.cells[0] as usize;
        let numbers = numbers.map(|numbers| section::write_section(numbers.iter().copied(), !is_small));
        RecordDelta { key: tile.key, sources: keys, fresh, body: Body::Pieces(Sections { cover, numbers }) }
    }
}

impl Sections {
    pub(super) fn size(&self) -> usize {
        self.numbers.iter().map(Bytes::len).sum()
    }

    /// Rebuilds the tile, trusting nothing in the sections.
    pub(super) fn decode(&self, key: TileKey, held: &[(TileKey, &[Piece])]) -> Result<Vec<Piece>, DeltaError> {
        let window = Window::of(self.cover, key);
        let sources = held.iter().map(|&(key, pieces)| {
            Some(Source { pieces, mapping: Window::of(self.cover, key).mapping_to(&window)?, next: 0 })
        });
        let sources = sources.collect::<Option<_>>().ok_or(DeltaError::Damaged("a source lies elsewhere"))?;
        let [heads, extras, xs, ys, corrections] = self.numbers.each_ref().map(|bytes| section::read_numbers(bytes));
        read_pieces(&heads?, [extras?, xs?, ys?, corrections?], sources, window.steps())
            .ok_or(DeltaError::Damaged("its sections do not fit each other"))
    }
}

fn read_pieces(heads: &[u32], others: [Vec<u32>; 4], mut sources: Vec<Source>, steps: [i32; 2]) -> Option<Vec<Piece>> {
    let [mut extras, mut xs, mut ys, mut corrections] = others.map(Vec::into_iter);
    let moved = |from: [i32; 2], by: [u32; 2]| {
        let to = [from[0].wrapping_add(unzigzag(by[0])), from[1].wrapping_add(unzigzag(by[1]))];
        (to[0] as u32 <= steps[0] as u32 && to[1] as u32 <= steps[1] as u32).then_some(to)
    };
    let (mut pieces, mut last, mut used) = (Vec::with_capacity(heads.len()), Piece::default(), 0);
    for &head in heads {
        let (kind, flags, is_chained) = (head & KINDS, head & (CHAINED - 1), head & CHAINED != 0);
        if kind == FRESH || kind == FRESH_IN_CATEGORY {
            let change = if kind == FRESH { 0 } else { unzigzag(extras.next()?) };
            let from = if is_chained { last.ends()[1] } else { moved(last.ends()[1], [xs.next()?, ys.next()?])? };
            let to = moved(from, [xs.next()?, ys.next()?])?;
            last = Piece::new(from, to, last.category().wrapping_add_signed(change), flags);
            pieces.push(last);
            continue;
        }
        if kind == INHERITED {
            used = extras.next()? as usize;
        }
        let source = sources.get_mut(used)?;
        let index = source.next.checked_add_signed(if kind == NEXT { 0 } else { unzigzag(extras.next()?) as isize })?;
        let length = if kind == COPIED { extras.next()? as usize } else { 1 };
        let run = source.pieces.get(index..)?.get(..length).filter(|_| pieces.len() + length <= MAX_PIECES)?;
        source.next = index + length;
        if kind == COPIED {
            pieces.extend_from_slice(run);
        } else {
            let [from, to] = source.predict(run[0], steps);
            let from =
                if is_chained { last.ends()[1] } else { moved(from, [corrections.next()?, corrections.next()?])? };
            let to = moved(to, [corrections.next()?, corrections.next()?])?;
            pieces.push(Piece::new(from, to, run[0].category(), flags));
        }
        last = *pieces.last()?;
    }
    [extras, xs, ys, corrections].iter().all(|rest| rest.len() == 0).then_some(pieces)
}
