//! Which of the candidates for labels are shown.
//!
//! Placing them one by one in order of priority would let a label at one edge decide one at the other, and so make them
//! flicker in a pan. Instead there are two rounds, and in each a candidate wins if none that is still in the running and
//! overlaps it has a higher priority. So a label depends only on what is within three widths of it.

use coverplot_protocol::grid::TileKey;
use coverplot_protocol::records::Label as Candidate;
use coverplot_protocol::scale::Span;
use coverplot_protocol::viewport::{Pixel, Viewport};

use crate::figure::Coat;
use crate::layout::{Align, FONT_SIZE, Layout, Role};
use crate::sorting::sort_by_number;

/// With the room around a label, in CSS pixels.
const WIDEST: f64 = 170.0;
const HEIGHT: f64 = FONT_SIZE + 7.0;
const BEYOND: [f64; 2] = [3.0 * WIDEST, 3.0 * HEIGHT];
/// The server's blocks of 8 cells are then 16 to 32 pixels a side.
const TOLERANCE: f64 = 4.0;

struct Entrant {
    at: Pixel,
    /// How far that is above its mark.
    lift: f64,
    rank: u64,
    text: String,
    width: f64,
}

/// An upper estimate for the usual interface fonts, in any script.
fn advance(character: char) -> f64 {
    FONT_SIZE
        * match character {
            'i' | 'j' | 'l' | 'f' | 't' | 'r' | 'I' | ' ' | '.' | ',' | '\'' => 0.42,
            'm' | 'w' | 'M' | 'W' | '@' | '%' | '\u{1100}'..'\u{1f000}' => 1.02,
            'a'..='z' | '0'..='9' => 0.64,
            '\u{1f000}'.. => 1.4,
            _ => 0.8,
        }
}

impl Coat {
    /// The view whose candidates decide this one's labels.
    pub fn label_viewport(&self) -> Viewport {
        let Viewport { x, y, width, height, .. } = self.viewport;
        let widened = |span: Span, part: f64| Span { start: span.at(-part), end: span.at(1.0 + part) };
        let own = Viewport { tolerance: TOLERANCE, margin: 0.0, ..self.viewport };
        let (x, y) = (widened(x, BEYOND[0] / width), widened(y, BEYOND[1] / height));
        Some(Viewport { x, y, width: width + 2.0 * BEYOND[0], height: height + 2.0 * BEYOND[1], ..own })
            .filter(|wide| wide.validate().is_ok())
            .unwrap_or(own)
    }
}

impl Layout {
    /// Adds the labels that win among the candidates of all layers, each above its mark.
    pub fn add_labels<'a>(&mut self, tiles: impl Iterator<Item = (&'a Coat, TileKey, &'a [Candidate])>) {
        let mut entrants = Vec::new();
        for (coat, key, candidates) in tiles {
            let (placement, lift) =
                (coat.viewport.place(key), f64::from(coat.brush.widest / coat.brush.ratio).min(6.0) + 7.0);
            entrants.extend(candidates.iter().filter(|candidate| !candidate.text.trim().is_empty()).map(|candidate| {
                let (mut width, mut characters) =
                    (10.0, candidate.text.chars().map(|c| if c.is_control() { ' ' } else { c }).peekable());
                let mut text = String::new();
                while let Some(character) = characters.next_if(|&next| width + advance(next) <= WIDEST - FONT_SIZE) {
                    width += advance(character);
                    text.push(character);
                }
                if characters.peek().is_some() {
                    (width, text) = (width + FONT_SIZE, text + "…");
                }
                let at = placement.centre(candidate.steps);
                Entrant { at: Pixel { y: at.y + lift, ..at }, lift, rank: candidate.rank, text, width }
            }));
        }
        let (area, won) = (self.area, winners(entrants));
        let mut places: Vec<Pixel> = won.iter().map(|one| one.at).collect();
        for (index, Entrant { at, lift, text, width, .. }) in won.iter().enumerate() {
            // One that would be cut off moves inwards, unless another is there.
            let x = at.x.max(width / 2.0 - 5.0).min(area.width - width / 2.0 + 5.0);
            let y = if at.y > area.height - FONT_SIZE / 2.0 { at.y - 2.0 * lift } else { at.y };
            let is_in_the_way = |(other, place): (usize, &Pixel)| {
                other != index && (place.y - y).abs() < HEIGHT && (place.x - x).abs() < (won[other].width + width) / 2.0
            };
            let is_in_view = (0.0..=area.width).contains(&at.x) && (0.0..=area.height).contains(&(at.y - lift));
            if is_in_view && (Pixel { x, y } == *at || !places.iter().enumerate().any(is_in_the_way)) {
                places[index] = Pixel { x, y };
                self.add(text.clone(), area.left + x, area.bottom() - y, Align::Centre, Role::Mark);
            }
        }
    }
}

fn winners(mut running: Vec<Entrant>) -> Vec<Entrant> {
    fn overlapping<'a>(sorted: &'a [Entrant], one: &'a Entrant) -> impl Iterator<Item = &'a Entrant> {
        let near = sorted[sorted.partition_point(|other| other.at.y <= one.at.y - HEIGHT)..].iter();
        near.take_while(|other| other.at.y < one.at.y + HEIGHT)
            .filter(|other| (other.at.x - one.at.x).abs() < (other.width + one.width) / 2.0)
    }
    sort_by_number(&mut running, |entrant| entrant.at.y);
    let mut all = Vec::new();
    for _ in 0..2 {
        // Layers of one dataset have the same ranks, and then the first in this order wins.
        let beats = |other: &Entrant, one: &Entrant| {
            other.rank > one.rank || (other.rank == one.rank && std::ptr::from_ref(other) < one)
        };
        let mut wins = running
            .iter()
            .map(|one| !overlapping(&running, one).any(|other| beats(other, one)))
            .collect::<Vec<_>>()
            .into_iter();
        let won: Vec<Entrant> = running.extract_if(.., |_| wins.next() == Some(true)).collect();
        running.retain(|one| overlapping(&won, one).next().is_none());
        all.extend(won);
    }
    all
}
