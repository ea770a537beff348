//! A table's rows as polylines: which line each belongs to, and in which order they are joined.

use std::ops::Range;

use coverplot_protocol::rows::Rows;

use super::vertex::{Line, RowList, Run, Vertex, Vertices};
use crate::derived::{Codes, Mask};
use crate::plane::Plane;
use crate::work::{IndexError, Work};

/// The columns, codes and filter that turn one version of a table into polylines.
#[derive(Clone)]
pub(super) struct Polylines {
    pub(super) plane: Plane,
    /// Each row's category code and series code, which together identify its line.
    pub(super) codes: [Option<Codes>; 2],
    pub(super) order: Option<usize>,
    /// The rows that pass the filter. A line goes straight past the others.
    pub(super) mask: Option<Mask>,
}

/// Some rows in the order of drawing.
pub(super) struct Sequence<'a> {
    polylines: &'a Polylines,
    rows: Rows,
    /// Each line, and the position after its last vertex.
    lines: Vec<(Line, u32)>,
    /// This is `None` if the order of drawing is the order of the rows.
    shuffle: Option<Shuffle>,
}

struct Shuffle {
    /// At each position, the row counted from the first.
    offsets: Vec<u32>,
    /// The coordinates in row order. X and y are adjacent so that a vertex costs one cache miss.
    places: Vec<[f64; 2]>,
}

const BLOCK: usize = 4096;

fn blocks(rows: Rows) -> impl Iterator<Item = Rows> {
    rows.range().step_by(BLOCK).map(move |start| Rows { start, end: rows.end.min(start + BLOCK as u64) })
}

impl Polylines {
    /// Returns the key that sorts a vertex within its line. Vertices with no value go last.
    pub(super) fn rank(&self, row: u32) -> u64 {
        let mut value = [0.0];
        if let Some(column) = self.order {
            self.plane.table.fill_positions(column, self.plane.row(row), &mut value);
        }
        rank(value[0])
    }

    pub(super) fn oldest(&self, run: Run) -> u64 {
        let start = self.plane.table.rows().start;
        match run.rows {
            RowList::From(first) => self.plane.row(first),
            RowList::Listed(rows) => {
                start + u64::from(rows.iter().map(|row| row.wrapping_sub(start as u32)).min().unwrap_or(0))
            }
        }
    }

    pub(super) fn is_not_positive(&self, gap: &Vertex) -> bool {
        self.plane.is_not_positive(self.plane.row(gap.row)) && self.rank(gap.row) != UNRANKED
    }

    pub(super) fn sequence(&self, rows: Rows, work: &Work) -> Result<Sequence<'_>, IndexError> {
        let passing = self.mask.as_ref().map(|mask| mask.rows(rows).map(|row| (row - rows.start) as u32).collect());
        let [categories, series] = self
            .codes
            .each_ref()
            .map(|codes| codes.as_ref().map(|codes| rows.range().map(|row| codes.of(row)).collect()));
        work.check()?;
        let (mut offsets, lines) = group(rows, passing, categories, series);
        work.check()?;
        let starts = std::iter::once(0).chain(lines.iter().map(|line| line.1 as usize));
        let spans = starts.zip(&lines).map(|(start, line)| start..line.1 as usize);
        let ranks = self.order.filter(|&order| offsets.is_some() || !self.ascends(order, rows)).map(|order| {
            let mut values = vec![0.0; rows.len() as usize];
            self.plane.table.fill_positions(order, rows.start, &mut values);
            values.into_iter().map(rank).collect::<Vec<u64>>()
        });
        if let Some(ranks) = &ranks {
            let offsets = offsets.get_or_insert_with(|| (0..rows.len() as u32).collect());
            for span in spans {
                work.check()?;
                sort_by_rank(&mut offsets[span], ranks);
            }
        }
        work.check()?;
        let shuffle = offsets.map(|offsets| {
            let mut places = Vec::with_capacity(rows.len() as usize);
            let [mut xs, mut ys] = [(); 2].map(|()| vec![0.0; BLOCK.min(rows.len() as usize)]);
            for block in blocks(rows) {
                let (xs, ys) = (self.plane.coordinates(0, block, &mut xs), self.plane.coordinates(1, block, &mut ys));
                places.extend(xs.iter().zip(ys).map(|(&x, &y)| [x, y]));
            }
            let unranked = places.iter_mut().zip(ranks.iter().flatten()).filter(|(_, rank)| **rank == UNRANKED);
            unranked.for_each(|(place, _)| *place = [f64::NAN; 2]);
            Shuffle { offsets, places }
        });
        Ok(Sequence { polylines: self, rows, lines, shuffle })
    }

    /// Whether a column has a value in every row, and none is lower than the one before.
    fn ascends(&self, column: usize, rows: Rows) -> bool {
        let mut values = vec![f64::NEG_INFINITY; 1 + BLOCK.min(rows.len() as usize)];
        blocks(rows).all(|block| {
            let values = &mut values[..=block.len() as usize];
            self.plane.table.fill_positions(column, block.start, &mut values[1..]);
            let ascends = values.iter().zip(&values[1..]).fold(true, |all, (before, value)| all & (before <= value));
            values[0] = values[values.len() - 1];
            ascends
        })
    }
}

/// Groups the rows that pass by line. Returns their offsets, or `None` if all rows pass and are already grouped, and
/// the position at which each line ends.
fn group(
    rows: Rows,
    passing: Option<Vec<u32>>,
    categories: Option<Vec<u32>>,
    series: Option<Vec<u32>>,
) -> (Option<Vec<u32>>, Vec<(Line, u32)>) {
    let count = passing.as_ref().map_or(rows.len() as u32, |passing| passing.len() as u32);
    if categories.is_none() && series.is_none() {
        return (passing, vec![(Line::default(), count)]);
    }
    let offsets = series.iter().chain(&categories).fold(passing, |offsets, numbers| sorted_by(offsets, numbers));
    let mut lines: Vec<(Line, u32)> = Vec::new();
    for position in 0..count {
        let offset = offsets.as_ref().map_or(position, |offsets| offsets[position as usize]) as usize;
        let number = |numbers: &Option<Vec<u32>>| numbers.as_ref().map_or(0, |numbers| numbers[offset]);
        let line = Line { category: number(&categories), series: number(&series) };
        match lines.last_mut() {
            Some(last) if last.0 == line => last.1 += 1,
            _ => lines.push((line, position + 1)),
        }
    }
    (offsets, lines)
}

const UNRANKED: u64 = u64::MAX;

/// An integer that sorts as the value does. Adding zero makes the two zeros one.
fn rank(value: f64) -> u64 {
    let bits = (value + 0.0).to_bits();
    if value.is_nan() { UNRANKED } else { bits ^ ((bits as i64 >> 63) as u64 | 1 << 63) }
}

fn sort_by_rank(offsets: &mut [u32], ranks: &[u64]) {
    if !offsets.is_sorted_by_key(|&offset| ranks[offset as usize]) {
        let mut ranked: Vec<(u64, u32)> = offsets.iter().map(|&offset| (ranks[offset as usize], offset)).collect();
        ranked.sort_unstable();
        offsets.iter_mut().zip(ranked).for_each(|(offset, ranked)| *offset = ranked.1);
    }
}

/// A stable sort, by counting where the numbers are dense. `None` stands for all offsets in order.
fn sorted_by(offsets: Option<Vec<u32>>, numbers: &[u32]) -> Option<Vec<u32>> {
    let count = offsets.as_ref().map_or(numbers.len(), Vec::len);
    let current = (0..count).map(|index| offsets.as_ref().map_or(index as u32, |offsets| offsets[index]));
    let number = |offset: u32| numbers[offset as usize] as usize;
    if current.clone().is_sorted_by_key(number) {
        return offsets;
    }
    let highest = *numbers.iter().max()? as usize;
    if highest > 4 * count {
        let mut sorted: Vec<u32> = current.collect();
        sorted.sort_by_key(|&offset| number(offset));
        return Some(sorted);
    }
    let mut next = vec![0u32; highest + 1];
    current.clone().for_each(|offset| next[number(offset)] += 1);
    next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    let mut sorted = vec![0; count];
    for offset in current {
        sorted[next[number(offset)] as usize] = offset;
        next[number(offset)] += 1;
    }
    Some(sorted)
}

impl Sequence<'_> {
    pub(super) fn len(&self) -> usize {
        self.lines.last().map_or(0, |line| line.1 as usize)
    }

    /// Calls `take` with the vertices at some positions, as one run per line. `scratch` is working memory.
    pub(super) fn read<T>(&self, span: Range<usize>, scratch: &mut Vec<f64>, take: impl FnOnce(&[Run]) -> T) -> T {
        let mut start = span.start;
        let lines = self.lines[self.lines.partition_point(|line| line.1 as usize <= start)..].iter();
        let parts = lines.map_while(|&(line, end)| {
            let end = span.end.min(end as usize);
            (start < end).then(|| (line, std::mem::replace(&mut start, end)..end))
        });
        if let Some(Shuffle { offsets, places }) = &self.shuffle {
            let mut vertices = Vertices::with_capacity(span.len());
            for (line, part) in parts {
                for &offset in &offsets[part] {
                    let row = (self.rows.start as u32).wrapping_add(offset);
                    vertices.push(Vertex { at: places[offset as usize], line, row });
                }
            }
            return take(&vertices.runs().collect::<Vec<_>>());
        }
        let rows = Rows { start: self.rows.start + span.start as u64, end: self.rows.start + span.end as u64 };
        scratch.resize(2 * span.len(), 0.0);
        let (xs, ys) = scratch.split_at_mut(span.len());
        let (xs, ys) = (self.polylines.plane.coordinates(0, rows, xs), self.polylines.plane.coordinates(1, rows, ys));
        let run = |(line, part): (Line, Range<usize>)| {
            Run { line, xs, ys, rows: RowList::From(rows.start as u32) }
                .slice(part.start - span.start..part.end - span.start)
        };
        take(&parts.map(run).collect::<Vec<_>>())
    }
}
