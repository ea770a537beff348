//! A figure as SVG, with an element for each primitive and with text as text.
//!
//! SVG has no order-independent blend, so translucent marks of several colours are laid over each other in order.

use std::fmt::{self, Write};

use coverplot_chart::{Figure, FilledRect, Label, Palette, Rect, Surface};

use crate::marks::Marks;
use crate::svg_syntax::{color_attributes, escaped, path_data, rounded};
use crate::text::BASELINE;

const NAMESPACES: &str = r#"xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink""#;
const TEXT_ATTRIBUTES: &str =
    r#"font-family="system-ui, DejaVu Sans, sans-serif" stroke-width="3" stroke-linejoin="round" paint-order="stroke""#;

/// Writes a figure as an SVG document. `marks` has an item for each layer, and the figure's pixel ratio must be 1.
pub fn svg(figure: &Figure, marks: impl Iterator<Item = Marks>) -> String {
    let mut out = String::new();
    write_figure(&mut out, figure, marks).expect("writing to a string cannot fail");
    out
}

fn write_figure(out: &mut String, figure: &Figure, marks: impl Iterator<Item = Marks>) -> fmt::Result {
    let Figure { surface: Surface { width, height, .. }, layout, palette, .. } = figure;
    writeln!(out, r#"<svg {NAMESPACES} width="{width}" height="{height}" viewBox="0 0 {width} {height}">"#)?;
    let background = color_attributes("fill", palette.background);
    writeln!(out, r#"<rect width="{width}" height="{height}"{background}/><g shape-rendering="crispEdges">"#)?;
    // The backdrop begins with the background.
    for FilledRect { rect, color } in figure.backdrop().skip(1) {
        writeln!(out, "<rect {}{}/>", rect_attributes(rect), color_attributes("fill", color))?;
    }
    // An inner picture cuts off what is outside it.
    writeln!(out, "</g><svg {}>", rect_attributes(layout.area))?;
    write_plot_area(out, figure, marks)?;
    writeln!(out, "</svg>")?;
    for path in &layout.paths {
        writeln!(out, r#"<path d="{}"{}/>"#, path_data(&path.polygons, 1.0), color_attributes("fill", path.color))?;
    }
    writeln!(out, "<g {TEXT_ATTRIBUTES}>")?;
    for label in &layout.labels {
        write_label(out, label, palette)?;
    }
    writeln!(out, "</g></svg>")
}

fn write_plot_area(out: &mut String, figure: &Figure, marks: impl Iterator<Item = Marks>) -> fmt::Result {
    let Figure { layout, palette, layers, .. } = figure;
    for (view, marks) in layers.iter().zip(marks) {
        let opacity = rounded(view.opacity);
        let shift = rounded(view.frame.left - layout.area.left);
        writeln!(out, r#"<g opacity="{opacity}" transform="translate({shift})" stroke-linejoin="round">"#)?;
        for primitives in &marks.primitives {
            primitives.write_svg(out, view)?;
        }
        writeln!(out, "</g>")?;
    }
    if !layout.selection_outlines.is_empty() {
        let data = path_data(&layout.selection_outlines, 1.0);
        let (x, y) = (-layout.area.left, -layout.area.top);
        let stroke = color_attributes("stroke", palette.quiet_text);
        writeln!(out, r#"<path d="{data}" transform="translate({x} {y})" fill="none"{stroke}/>"#)?;
    }
    Ok(())
}

fn write_label(out: &mut String, label: &Label, palette: &Palette) -> fmt::Result {
    let style = palette.text_style(label.role);
    let x = label.x.round();
    let y = (label.y.round() + BASELINE * style.size).round();
    let anchor = label.align.text_anchor();
    let fill = color_attributes("fill", style.color);
    let halo = style.halo.map_or(String::new(), |halo| color_attributes("stroke", halo));
    write!(out, r#"<text x="{x}" y="{y}" font-size="{}" font-weight="{}""#, style.size, style.weight)?;
    writeln!(out, r#" text-anchor="{anchor}"{fill}{halo}>{}</text>"#, escaped(&label.text))
}

fn rect_attributes(rect: Rect) -> String {
    let [x, y, width, height] = [rect.left, rect.top, rect.width, rect.height].map(rounded);
    format!(r#"x="{x}" y="{y}" width="{width}" height="{height}""#)
}
