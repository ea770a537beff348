//! Rows as the vertices of lines, one at a time and in runs.

use std::hint::select_unpredictable;
use std::ops::Range;

/// Which line a row belongs to. Lines are drawn in this order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Line {
    pub(crate) category: u32,
    pub(crate) series: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Vertex {
    /// In scale space. A vertex that is not finite is a gap in its line.
    pub(super) at: [f64; 2],
    pub(super) line: Line,
    /// The low 32 bits, which tell a table's rows apart.
    pub(super) row: u32,
}

impl Vertex {
    #[inline]
    pub(super) fn is_drawn(&self) -> bool {
        self.at[0].is_finite() & self.at[1].is_finite()
    }

    /// Whether there is a segment to the vertex that comes next.
    #[inline]
    pub(super) fn joins(&self, next: &Vertex) -> bool {
        self.line == next.line && self.is_drawn() && next.is_drawn()
    }
}

/// Consecutive vertices of one line.
#[derive(Clone, Copy)]
pub(super) struct Run<'a> {
    pub(super) line: Line,
    pub(super) xs: &'a [f64],
    pub(super) ys: &'a [f64],
    pub(super) rows: RowList<'a>,
}

#[derive(Clone, Copy)]
pub(super) enum RowList<'a> {
    From(u32),
    Listed(&'a [u32]),
}

impl<'a> Run<'a> {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.xs.len()
    }

    #[inline]
    pub(super) fn row(&self, index: usize) -> u32 {
        match self.rows {
            RowList::From(first) => first.wrapping_add(index as u32),
            RowList::Listed(rows) => rows[index],
        }
    }

    #[inline]
    pub(super) fn vertex(&self, index: usize) -> Vertex {
        Vertex { at: [self.xs[index], self.ys[index]], line: self.line, row: self.row(index) }
    }

    pub(super) fn vertices(self) -> impl Iterator<Item = Vertex> + use<'a> {
        (0..self.len()).map(move |index| self.vertex(index))
    }

    #[inline]
    pub(super) fn slice(&self, range: Range<usize>) -> Run<'a> {
        let rows = match self.rows {
            RowList::From(first) => RowList::From(first.wrapping_add(range.start as u32)),
            RowList::Listed(rows) => RowList::Listed(&rows[range.clone()]),
        };
        Run { line: self.line, xs: &self.xs[range.clone()], ys: &self.ys[range], rows }
    }

    pub(super) fn is_unbroken(&self) -> bool {
        self.xs.iter().zip(self.ys).fold(true, |all, (x, y)| all & x.is_finite() & y.is_finite())
    }

    pub(super) fn is_ascending(&self) -> bool {
        self.xs.iter().zip(&self.xs[1..]).fold(true, |all, (x, next)| all & (x <= next))
    }

    /// The run cut wherever gaps begin and end, from its last part to its first.
    pub(super) fn stretches_backwards(self) -> impl Iterator<Item = Run<'a>> {
        let (mut end, is_drawn) = (self.len(), move |index: usize| self.vertex(index).is_drawn());
        std::iter::from_fn(move || {
            let last = end.checked_sub(1)?;
            let start = (0..last).rfind(|&index| is_drawn(index) != is_drawn(last)).map_or(0, |before| before + 1);
            Some(self.slice(start..std::mem::replace(&mut end, start)))
        })
    }
}

/// Vertices in the order of drawing, at 20 bytes each.
#[derive(Default)]
pub(super) struct Vertices {
    xs: Vec<f64>,
    ys: Vec<f64>,
    rows: Vec<u32>,
    /// Each line, and the index of its first vertex.
    lines: Vec<(Line, u32)>,
}

impl Vertices {
    pub(super) fn with_capacity(count: usize) -> Vertices {
        let (xs, ys, rows) = (Vec::with_capacity(count), Vec::with_capacity(count), Vec::with_capacity(count));
        Vertices { xs, ys, rows, lines: Vec::with_capacity(1) }
    }

    #[inline]
    pub(super) fn push(&mut self, vertex: Vertex) {
        if self.lines.last().is_none_or(|last| last.0 != vertex.line) {
            self.lines.push((vertex.line, self.rows.len() as u32));
        }
        self.xs.push(vertex.at[0]);
        self.ys.push(vertex.at[1]);
        self.rows.push(vertex.row);
    }

    pub(super) fn runs(&self) -> impl DoubleEndedIterator<Item = Run<'_>> {
        self.lines.iter().enumerate().map(|(index, &(line, start))| {
            let end = self.lines.get(index + 1).map_or(self.rows.len(), |next| next.1 as usize);
            Run { line, xs: &self.xs, ys: &self.ys, rows: RowList::Listed(&self.rows) }.slice(start as usize..end)
        })
    }

    pub(super) fn size(&self) -> usize {
        size_of::<Vertices>() + 2 * size_of_val(&*self.xs) + size_of_val(&*self.rows) + size_of_val(&*self.lines)
    }
}

/// The indices of the lowest and the highest of some finite values; of equal ones, the last.
#[inline]
pub(super) fn extremes(values: &[f64]) -> [usize; 2] {
    if values.len() >= 16 {
        return extremes_of_many(values);
    }
    let (mut ends, [mut low, mut high]) = ([0; 2], [values[0]; 2]);
    for (index, &value) in values.iter().enumerate() {
        ends =
            [select_unpredictable(value <= low, index, ends[0]), select_unpredictable(value >= high, index, ends[1])];
        [low, high] = [if value < low { value } else { low }, if value > high { value } else { high }];
    }
    ends
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn extremes_of_many(values: &[f64]) -> [usize; 2] {
    let ([low, high], mut ends) = (range(values), [0i32; 2]);
    for (index, &value) in (0i32..).zip(values) {
        ends = [ends[0].max(if value == low { index } else { 0 }), ends[1].max(if value == high { index } else { 0 })];
    }
    [ends[0] as usize, ends[1] as usize]
}

/// The lowest and the highest of some finite values. It keeps eight of each, so that it runs on vectors.
#[inline(always)]
pub(super) fn range(values: &[f64]) -> [f64; 2] {
    let (min, max) = (|a: f64, b: f64| if a < b { a } else { b }, |a: f64, b: f64| if a > b { a } else { b });
    let (groups, rest) = values.as_chunks::<8>();
    let (mut low, mut high) = ([f64::INFINITY; 8], [f64::NEG_INFINITY; 8]);
    for group in groups {
        for lane in 0..8 {
            (low[lane], high[lane]) = (min(low[lane], group[lane]), max(high[lane], group[lane]));
        }
    }
    [low.iter().chain(rest).copied().fold(low[0], min), high.iter().chain(rest).copied().fold(high[0], max)]
}
