//! Takes dropped rows out of a tree and puts new ones in, wherever in their lines they belong. Only the
//! leaves that change, and the nodes above them, are made anew.

use super::polylines::Polylines;
use super::tree::{Fill, Node, branches, leaves};
use super::vertex::{Line, Vertex, Vertices};
use crate::bounds::Bounds;

/// The most boxes that describe one edit. More would make it slow to tell whether a tile has changed.
const MAX_BOXES: usize = 16;

/// The vertices just before and after a node.
type Neighbours = [Option<Vertex>; 2];

pub(super) struct Edit<'a> {
    /// The new version of the table.
    polylines: &'a Polylines,
    /// For each line, a box around every segment that has come or gone.
    touched: Vec<(Line, Bounds)>,
    boxes: Vec<Bounds>,
    /// The memory of the leaves that have been replaced.
    pub(super) churn: usize,
}

impl Edit<'_> {
    pub(super) fn new(polylines: &Polylines) -> Edit<'_> {
        Edit { polylines, touched: Vec::new(), boxes: Vec::new(), churn: 0 }
    }

    /// Removes the rows that retention has dropped. `earlier` is the version that the tree was built for.
    pub(super) fn drop_old(&mut self, root: &Node, earlier: &Polylines) -> Option<Node> {
        let nodes = self.without_old(root, earlier, [None; 2]);
        self.gather_boxes();
        Node::over(nodes)
    }

    /// Inserts vertices, which must be in the order of drawing and from later rows than any in the tree.
    pub(super) fn add(&mut self, root: &Node, new: &[Vertex]) -> Option<Node> {
        let nodes = self.with_new(root, new, [None; 2]);
        self.gather_boxes();
        Node::over(nodes)
    }

    /// Boxes outside which nothing has changed.
    pub(super) fn changes(self) -> Vec<Bounds> {
        self.boxes
    }

    fn without_old(&mut self, node: &Node, earlier: &Polylines, neighbours: Neighbours) -> Vec<Node> {
        let start = self.polylines.plane.table.rows().start;
        if node.summary.oldest >= start {
            return vec![node.clone()];
        } else if node.children().is_empty() {
            let is_old = |vertex: &Vertex| earlier.plane.row(vertex.row) < start;
            let mut vertices = node.vertices(earlier);
            self.note(&vertices, neighbours, is_old);
            vertices.retain(|vertex| !is_old(vertex));
            return self.replace(node, &vertices);
        }
        branches(
            each_child(node, neighbours).flat_map(|(child, neighbours)| self.without_old(child, earlier, neighbours)),
            Fill::Partly,
        )
    }

    fn with_new(&mut self, node: &Node, mut new: &[Vertex], neighbours: Neighbours) -> Vec<Node> {
        let polylines = self.polylines;
        let precedes = |new: &Vertex, old: &Vertex| {
            new.line < old.line || (new.line == old.line && polylines.rank(new.row) < polylines.rank(old.row))
        };
        let mut take_before = |old: Option<&Vertex>| {
            let count = old.map_or(new.len(), |old| new.partition_point(|new| precedes(new, old)));
            let (taken, rest) = new.split_at(count);
            new = rest;
            (taken, rest.first())
        };
        if !node.children().is_empty() {
            let mut children = Vec::new();
            for (child, neighbours) in each_child(node, neighbours) {
                match take_before(neighbours[1].as_ref()).0 {
                    [] => children.push(child.clone()),
                    share => children.extend(self.with_new(child, share, neighbours)),
                }
            }
            return branches(children, Fill::Partly);
        }
        let old = node.vertices(polylines);
        let (mut rest, mut merged) = (&old[..], Vec::with_capacity(old.len() + 8));
        let mut first_new = u64::MAX;
        loop {
            let (taken, next) = take_before(rest.first());
            merged.extend_from_slice(taken);
            first_new = taken.iter().map(|vertex| polylines.plane.row(vertex.row)).fold(first_new, u64::min);
            let count = next.map_or(rest.len(), |next| rest.partition_point(|old| !precedes(next, old)));
            merged.extend_from_slice(&rest[..count]);
            rest = &rest[count..];
            if next.is_none() {
                break;
            }
        }
        self.note(&merged, neighbours, |vertex| polylines.plane.row(vertex.row) >= first_new);
        self.replace(node, &merged)
    }

    fn replace(&mut self, leaf: &Node, vertices: &[Vertex]) -> Vec<Node> {
        self.churn += leaf.size();
        let (mut columns, mut nodes) = (Vertices::with_capacity(vertices.len()), Vec::new());
        vertices.iter().for_each(|&vertex| columns.push(vertex));
        leaves(&columns.runs().collect::<Vec<_>>(), self.polylines, Fill::Partly, &mut nodes);
        nodes
    }

    /// Notes the vertices that come or go, and those next to them in their lines.
    fn note(&mut self, vertices: &[Vertex], [before, after]: Neighbours, changes: impl Fn(&Vertex) -> bool) {
        for (index, vertex) in vertices.iter().enumerate().filter(|(_, vertex)| changes(vertex)) {
            let previous = index.checked_sub(1).map(|previous| vertices[previous]).or(before);
            let around = [previous, Some(*vertex), vertices.get(index + 1).copied().or(after)].into_iter().flatten();
            let drawn = around.filter(|other| other.line == vertex.line && other.is_drawn());
            let bounds = drawn.fold(Bounds::EMPTY, |bounds, other| bounds.with(other.at));
            match self.touched.last_mut() {
                Some((line, all)) if *line == vertex.line => *all = all.union(bounds),
                _ => self.touched.push((vertex.line, bounds)),
            }
        }
    }

    fn gather_boxes(&mut self) {
        let touched = std::mem::take(&mut self.touched);
        let groups = touched.chunks(touched.len().div_ceil(MAX_BOXES).max(1));
        self.boxes.extend(groups.map(|group| group.iter().fold(Bounds::EMPTY, |all, line| all.union(line.1))));
    }
}

fn each_child(node: &Node, [before, after]: Neighbours) -> impl Iterator<Item = (&Node, Neighbours)> {
    let children = node.children();
    children.iter().enumerate().map(move |(index, child)| {
        let before = index.checked_sub(1).map(|previous| children[previous].summary.last).or(before);
        (child, [before, children.get(index + 1).map(|next| next.summary.first).or(after)])
    })
}
