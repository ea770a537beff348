//! The colour of each layer, and the key that explains a plot's colours.

use coverplot_protocol::color::Color;
use coverplot_protocol::line::Legend;
use coverplot_protocol::message::PlotInfo;
use coverplot_protocol::spec::{Mark, Spec};

use crate::palette::Palette;

/// What the server has said of a layer.
#[derive(Clone, Copy)]
pub struct LayerInfo<'a> {
    pub info: &'a PlotInfo,
    pub legend: Option<&'a Legend>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Key {
    /// For each layer, unless its categories have their own.
    pub inks: Vec<Color>,
    /// The column whose values the entries are, if there is just one.
    pub title: Option<String>,
    pub entries: Vec<Entry>,
    /// The categories that are not among the entries.
    pub unlisted: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub label: String,
    pub color: Color,
    pub mark: Mark,
}

impl Key {
    /// Layers that show the same thing, such as a line and its points, share a colour and an entry.
    pub fn new(spec: &Spec, layers: &[LayerInfo], palette: &Palette) -> Key {
        let names = names(spec, layers);
        let is_plain = |index: &usize| !spec.layers[*index].is_categorical();
        let mut distinct: Vec<&String> = Vec::new();
        for name in (0..names.len()).filter(is_plain).map(|index| &names[index]) {
            distinct.extend((!distinct.contains(&name)).then_some(name));
        }
        let mut columns =
            spec.layers.iter().filter(|layer| layer.is_categorical()).map(|layer| &layer.binding.category);
        let first = columns.next();
        let title = first.filter(|&first| columns.all(|other| other == first)).cloned().flatten();
        let (mut key, has_categories) = (Key { title, ..Key::default() }, first.is_some());
        for ((layer, known), name) in spec.layers.iter().zip(layers).zip(&names) {
            let rank = distinct.iter().position(|other| *other == name).unwrap_or(0) as u32;
            // Beside categories, the first colours are taken.
            let automatic = match distinct.len() {
                _ if has_categories && rank == 0 => palette.text,
                _ if has_categories => Color::of_category(Color::CATEGORIES.len() as u32 - rank % 10),
                ..2 => palette.mark,
                _ => Color::of_category(rank + 1),
            };
            let (ink, mark) = (layer.color.unwrap_or(automatic), layer.binding.mark);
            key.inks.push(ink);
            match known.legend.filter(|_| layer.is_categorical()) {
                Some(legend) => {
                    legend
                        .entries
                        .iter()
                        .for_each(|(category, label)| key.add(label, Color::of_category(*category), mark));
                    key.unlisted =
                        key.unlisted.max(u64::from(legend.count).saturating_sub(legend.entries.len() as u64));
                }
                None if distinct.len() > 1 || layer.title.is_some() => {
                    key.add(name, ink, mark);
                    key.title = None;
                }
                None => {}
            }
        }
        key
    }

    fn add(&mut self, label: &str, color: Color, mark: Mark) {
        if !self.entries.iter().any(|entry| entry.label == label && entry.color == color) {
            self.entries.push(Entry { label: label.to_owned(), color, mark });
        }
    }
}

/// A layer's title, or else what tells it from the others: its dataset, its columns, or both.
fn names(spec: &Spec, layers: &[LayerInfo]) -> Vec<String> {
    let parts: Vec<[&str; 3]> = (spec.layers.iter().zip(layers))
        .map(|(layer, known)| [&*layer.binding.dataset, &known.info.y.field, &known.info.x.field])
        .collect();
    let differs = |part: usize| parts.iter().any(|own| own[part] != parts[0][part]);
    let shown = [differs(0), differs(1), differs(2) && !differs(0) && !differs(1)];
    let name =
        |own: &[&str; 3]| (0..3).filter(|&part| shown[part]).map(|part| own[part]).collect::<Vec<_>>().join(": ");
    let name = |own: &[&str; 3]| Some(name(own)).filter(|name| !name.is_empty()).unwrap_or_else(|| own[1].to_owned());
    spec.layers.iter().zip(&parts).map(|(layer, own)| layer.title.clone().unwrap_or_else(|| name(own))).collect()
}
