//! Chooses which of the candidates for labels are shown.
//!
//! Placing them one by one in order of priority would let a label at one edge decide one at the other, and so make them
//! flicker in a pan. Instead there are two rounds, and in each a candidate wins if none that is still in the running
//! and overlaps it has a higher priority. So a label depends only on what is within three widths of it.

use coverplot_protocol::grid::TileKey;
use coverplot_protocol::records::Label as LabelRecord;
use coverplot_protocol::scale::Span;
use coverplot_protocol::viewport::{Pixel, Viewport};

use crate::layer::LayerView;
use crate::layout::Layout;
use crate::sorting::sort_by_number;
use crate::text::{Align, FONT_SIZE, TextRole};

/// The greatest width and the height of a label in CSS pixels, with the room around it.
const WIDEST: f64 = 170.0;
const HEIGHT: f64 = FONT_SIZE + 7.0;
/// How far beyond the view a candidate can decide a label in it, on each axis.
const REACH: [f64; 2] = [3.0 * WIDEST, 3.0 * HEIGHT];
/// With this tolerance, the server's blocks of 8 cells are 16 to 32 pixels a side.
const TOLERANCE: f64 = 4.0;

struct Candidate {
    /// The middle of the text, from the lower left of the plot area.
    at: Pixel,
    /// How far that is above the candidate's mark.
    lift: f64,
    rank: u64,
    text: String,
    width: f64,
}

impl Candidate {
    fn new(record: &LabelRecord, mark: Pixel, lift: f64) -> Candidate {
        let mut text = String::new();
        let mut width = 10.0;
        for character in record.text.chars() {
            let character = if character.is_control() { ' ' } else { character };
            if width + advance(character) > WIDEST - FONT_SIZE {
                text.push('…');
                width += FONT_SIZE;
                break;
            }
            text.push(character);
            width += advance(character);
        }
        Candidate { at: Pixel { x: mark.x, y: mark.y + lift }, lift, rank: record.rank, text, width }
    }
}

/// Estimates a character's width. The estimate is an upper bound for the usual interface fonts, in any script.
fn advance(character: char) -> f64 {
    let ems = match character {
        'i' | 'j' | 'l' | 'f' | 't' | 'r' | 'I' | ' ' | '.' | ',' | '\'' => 0.42,
        'm' | 'w' | 'M' | 'W' | '@' | '%' | '\u{1100}'..'\u{1f000}' => 1.02,
        'a'..='z' | '0'..='9' => 0.64,
        '\u{1f000}'.. => 1.4,
        _ => 0.8,
    };
    FONT_SIZE * ems
}

impl LayerView {
    /// The viewport whose candidates decide this layer's labels. It is coarser than the marks' own, and wider if it can
    /// be.
    pub fn label_viewport(&self) -> Viewport {
        let coarse = Viewport { tolerance: TOLERANCE, margin: 0.0, ..self.viewport };
        let widened = |span: Span, fraction: f64| Span { start: span.at(-fraction), end: span.at(1.0 + fraction) };
        let wide = Viewport {
            x: widened(coarse.x, REACH[0] / coarse.width),
            y: widened(coarse.y, REACH[1] / coarse.height),
            width: coarse.width + 2.0 * REACH[0],
            height: coarse.height + 2.0 * REACH[1],
            ..coarse
        };
        if wide.validate().is_ok() { wide } else { coarse }
    }
}

impl Layout {
    /// Adds the labels that win among the candidates of all layers, each above its mark. `tiles` has the tiles of each
    /// layer's [label viewport](LayerView::label_viewport).
    pub fn add_labels<'a>(&mut self, tiles: impl Iterator<Item = (&'a LayerView, TileKey, &'a [LabelRecord])>) {
        let mut candidates = Vec::new();
        for (view, key, records) in tiles {
            let placement = view.viewport.place(key);
            let lift = f64::from(view.style.largest_radius / view.style.ratio).min(6.0) + 7.0;
            for record in records.iter().filter(|record| !record.text.trim().is_empty()) {
                candidates.push(Candidate::new(record, placement.centre(record.steps), lift));
            }
        }
        self.place_labels(&winners(candidates));
    }

    fn place_labels(&mut self, winners: &[Candidate]) {
        let area = self.area;
        let mut places: Vec<Pixel> = winners.iter().map(|winner| winner.at).collect();
        for (index, Candidate { at, lift, text, width, .. }) in winners.iter().enumerate() {
            // A label that would be cut off moves inwards, unless another is there.
            let x = at.x.max(width / 2.0 - 5.0).min(area.width - width / 2.0 + 5.0);
            let y = if at.y > area.height - FONT_SIZE / 2.0 { at.y - 2.0 * lift } else { at.y };
            let is_in_the_way = |(other, place): (usize, &Pixel)| {
                other != index
                    && (place.y - y).abs() < HEIGHT
                    && (place.x - x).abs() < (winners[other].width + width) / 2.0
            };
            let is_in_view = (0.0..=area.width).contains(&at.x) && (0.0..=area.height).contains(&(at.y - lift));
            if is_in_view && (Pixel { x, y } == *at || !places.iter().enumerate().any(is_in_the_way)) {
                places[index] = Pixel { x, y };
                self.add_text(text.clone(), area.left + x, area.bottom() - y, Align::Centre, TextRole::OverMarks);
            }
        }
    }
}

/// Lists the candidates that overlap one, among some that are sorted by their height.
fn overlapping<'a>(sorted: &'a [Candidate], one: &'a Candidate) -> impl Iterator<Item = &'a Candidate> {
    let first = sorted.partition_point(|other| other.at.y <= one.at.y - HEIGHT);
    sorted[first..]
        .iter()
        .take_while(|other| other.at.y < one.at.y + HEIGHT)
        .filter(|other| (other.at.x - one.at.x).abs() < (other.width + one.width) / 2.0)
}

fn winners(mut running: Vec<Candidate>) -> Vec<Candidate> {
    // Layers of one dataset have the same ranks, and then the candidate that is earlier in the list wins.
    let beats = |other: &Candidate, one: &Candidate| {
        other.rank > one.rank || (other.rank == one.rank && std::ptr::from_ref(other) < one)
    };
    sort_by_number(&mut running, |candidate| candidate.at.y);
    let mut all_winners = Vec::new();
    for _round in 0..2 {
        let is_unbeaten = |one: &Candidate| !overlapping(&running, one).any(|other| beats(other, one));
        let mut verdicts = running.iter().map(is_unbeaten).collect::<Vec<bool>>().into_iter();
        let winners: Vec<Candidate> = running.extract_if(.., |_| verdicts.next() == Some(true)).collect();
        running.retain(|one| overlapping(&winners, one).next().is_none());
        all_winners.extend(winners);
    }
    all_winners
}
