//! A figure as SVG: an element for each mark of the cover, and text as text.
//!
//! SVG has no order-independent blend, so translucent marks of several colours are laid over each other in order.

use std::fmt::{Error, Result, Write};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use coverplot_chart::{Align, Coat, Figure, Finish, Medium, Rect};
use coverplot_protocol::color::Color;
use coverplot_protocol::encoding::optical_depth;
use coverplot_protocol::glyph::Glyph;
use coverplot_protocol::line::Piece;
use coverplot_protocol::spec::Mark;

use crate::marks::{Marker, Marks, Segment};
use crate::raster::Raster;
use crate::splatter::{Group, Groups};
use crate::text::BASELINE;

const NAMESPACES: &str = r#"xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink""#;
/// The radius at which a glyph is defined.
const GLYPH_RADIUS: f32 = 100.0;

/// `marks` has those of each layer. The figure's ratio must be 1.
pub fn svg(figure: &Figure, marks: impl Iterator<Item = Marks>) -> String {
    let mut out = String::new();
    write_figure(&mut out, figure, marks).expect("writing to a string cannot fail");
    out
}

/// To a hundredth of a pixel.
fn short(length: impl Into<f64>) -> f64 {
    (length.into() * 100.0).round() / 100.0
}

/// The attributes that give a `fill` or a `stroke`.
fn ink(attribute: &str, color: [f32; 3], opacity: f32) -> String {
    let [red, green, blue] = color.map(|part| (part * 255.0 + 0.5) as u8);
    let faint = if opacity < 0.9995 { format!(" {attribute}-opacity=\"{opacity:.4}\"") } else { String::new() };
    format!(" {attribute}=\"#{red:02x}{green:02x}{blue:02x}\"{faint}")
}

fn solid(attribute: &str, color: Color) -> String {
    ink(attribute, color.channels(), f32::from(color.0[3]) / 255.0)
}

fn path_data<T: Copy + Into<f64>>(polygons: &[Vec<[T; 2]>], scale: f64) -> String {
    let vertex = |(index, &[x, y]): (usize, &[T; 2])| {
        format!("{}{} {}", if index == 0 { 'M' } else { 'L' }, short(x.into() * scale), short(y.into() * scale))
    };
    polygons.iter().map(|polygon| polygon.iter().enumerate().map(vertex).collect::<String>() + "Z").collect()
}

/// Also replaces the characters that XML cannot hold at all.
fn escaped(text: &str) -> String {
    let text = text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn write_figure(
    out: &mut String,
    Figure { surface, layout, palette, coats, .. }: &Figure,
    marks: impl Iterator<Item = Marks>,
) -> Result {
    let (width, height) = (surface.width, surface.height);
    let frame = |rect: &Rect| {
        format!(
            "x=\"{}\" y=\"{}\" width=\"{}\" height=\"{}\"",
            short(rect.left),
            short(rect.top),
            short(rect.width),
            short(rect.height)
        )
    };
    writeln!(out, r#"<svg {NAMESPACES} width="{width}" height="{height}" viewBox="0 0 {width} {height}">"#)?;
    writeln!(
        out,
        r#"<rect width="{width}" height="{height}"{}/><g shape-rendering="crispEdges">"#,
        solid("fill", palette.background)
    )?;
    for (rect, color) in
        layout.grid.iter().map(|line| (line, palette.grid)).chain(layout.bands.iter().map(|band| (&band.0, band.1)))
    {
        writeln!(out, "<rect {}{}/>", frame(rect), solid("fill", color))?;
    }
    // An inner picture cuts off what is outside it.
    writeln!(out, "</g><svg {}>", frame(&layout.area))?;
    for (coat, marks) in coats.iter().zip(marks) {
        let (strength, shift) = (short(coat.strength), short(coat.frame.left - layout.area.left));
        writeln!(out, r#"<g opacity="{strength}" transform="translate({shift})" stroke-linejoin="round">"#)?;
        marks.groups.iter().try_for_each(|groups| write_groups(out, coat, groups))?;
        let ids = marks.glyphs.iter().map(|glyph| glyph.as_ref().map(|glyph| define(out, glyph)).transpose());
        let ids: Vec<Option<String>> = ids.collect::<std::result::Result<_, _>>()?;
        marks.markers.iter().try_for_each(|marker| write_marker(out, coat, &ids, marker))?;
        if coat.brush.mark == Mark::Parallel {
            write_panel(out, coat, &marks)
        } else {
            write_segments(out, coat, &marks.segments)
        }?;
        writeln!(out, "</g>")?;
    }
    if !layout.outlines.is_empty() {
        let (data, Rect { left, top, .. }) = (path_data(&layout.outlines, 1.0), layout.area);
        writeln!(
            out,
            r#"<path d="{data}" transform="translate({} {})" fill="none"{}/>"#,
            -left,
            -top,
            solid("stroke", palette.quiet_text)
        )?;
    }
    writeln!(out, "</svg>")?;
    for swatch in &layout.swatches {
        writeln!(out, r#"<path d="{}"{}/>"#, path_data(&swatch.polygons, 1.0), solid("fill", swatch.color))?;
    }
    writeln!(
        out,
        r#"<g font-family="system-ui, DejaVu Sans, sans-serif" stroke-width="3" stroke-linejoin="round" paint-order="stroke">"#
    )?;
    for label in &layout.labels {
        let style = palette.lettering(label.role);
        let anchor = match label.align {
            Align::Left => "start",
            Align::Centre => "middle",
            Align::Right => "end",
        };
        let (x, y, inks) =
            (label.x.round(), (label.y.round() + BASELINE * style.size).round(), solid("fill", style.color));
        write!(
            out,
            r#"<text x="{x}" y="{y}" font-size="{}" font-weight="{}" text-anchor="{anchor}"{inks}"#,
            style.size, style.weight
        )?;
        writeln!(
            out,
            "{}>{}</text>",
            style.halo.map_or(String::new(), |halo| solid("stroke", halo)),
            escaped(&label.text)
        )?;
    }
    writeln!(out, "</g></svg>")
}

/// Returns its id. That follows from its outline, so pictures can share a page.
fn define(out: &mut String, glyph: &Glyph) -> std::result::Result<String, Error> {
    let data = path_data(&glyph.0, GLYPH_RADIUS.into());
    let id = format!("g{:x}", BuildHasherDefault::<DefaultHasher>::new().hash_one(&data) as u32);
    if !out.contains(&format!("id=\"{id}\"")) {
        writeln!(out, r#"<defs><path id="{id}" d="{data}"/></defs>"#)?;
    }
    Ok(id)
}

fn stacked(opacity: f32, count: f32) -> f32 {
    1.0 - (1.0 - opacity).powf(count)
}

fn write_marker(
    out: &mut String,
    coat: &Coat,
    ids: &[Option<String>],
    &Marker { at: [x, y], radii, color, opacity, weight, glyph, .. }: &Marker,
) -> Result {
    if let Some(shades) = coat.shades.as_ref().filter(|_| coat.brush.medium == Medium::Density) {
        let (color, alpha) =
            shades.color(weight as f32 / (4.0 * radii[0] * radii[1]), coat.brush.tinted.then_some(color));
        let [left, top, width, height] = [x - radii[0], y - radii[1], 2.0 * radii[0], 2.0 * radii[1]].map(short);
        // Soft edges would leave seams between cells.
        let edges = if weight > 4 { r#" shape-rendering="crispEdges""# } else { "" };
        return writeln!(
            out,
            r#"<rect x="{left}" y="{top}" width="{width}" height="{height}"{edges}{}/>"#,
            ink("fill", color, alpha)
        );
    }
    // A border is inside its marker, and a stroke lies on both sides of its path. To clip each would be exact in a
    // glyph's corners too, but makes a viewer many times slower.
    let border = coat.brush.stroke.map(|(color, width)| (color, width.min(radii[0])));
    let (radius, alpha) = (radii[0] - border.map_or(0.0, |border| border.1 / 2.0), stacked(opacity, weight as f32));
    let ([x, y], id) = ([x, y].map(short), &ids[usize::from(glyph)]);
    let scale = if id.is_some() { (radius / GLYPH_RADIUS).max(1e-4) } else { 1.0 };
    match id {
        None => write!(out, r#"<circle cx="{x}" cy="{y}" r="{}""#, short(radius))?,
        Some(id) => write!(out, r##"<use xlink:href="#{id}" transform="translate({x} {y}) scale({scale:.4})""##)?,
    }
    let Some((edge, width)) = border else { return writeln!(out, "{}/>", ink("fill", color, alpha)) };
    let (inks, width) = (ink("fill", color, 1.0) + &solid("stroke", edge), short(width / scale));
    writeln!(out, r#"{inks} stroke-width="{width}" opacity="{}"/>"#, (alpha * 1e4).round() / 1e4)
}

/// The haze around each region is in bands, and overlaps are darkened by multiplying.
fn write_groups(out: &mut String, coat: &Coat, groups: &Groups) -> Result {
    const BANDS: [f32; 4] = [0.1, 0.3, 0.5, 0.75];
    let data = |group: &Group, part: f32| {
        let mut contours = groups.contours(group, part * groups.threshold);
        contours.iter_mut().flatten().for_each(|vertex| vertex[1] = coat.frame.height - vertex[1]);
        path_data(&contours, 1.0)
    };
    for group in &groups.groups {
        let band = ink("fill", group.color.channels(), stacked(Finish::HAZE * 0.9, 1.0 / BANDS.len() as f32));
        BANDS.into_iter().try_for_each(|part| writeln!(out, r#"<path d="{}"{band}/>"#, data(group, part)))?;
    }
    let regions: Vec<String> = groups.groups.iter().map(|group| data(group, 1.0)).collect();
    writeln!(
        out,
        r#"<g opacity="{:.2}" style="isolation: isolate">"#,
        1.0 - (1.0 - Finish::FILL) / (1.0 - Finish::HAZE * 0.9)
    )?;
    for (group, region) in groups.groups.iter().zip(&regions) {
        writeln!(out, r#"<path d="{region}"{} style="mix-blend-mode: multiply"/>"#, solid("fill", group.color))?;
    }
    writeln!(out, r#"</g><g fill="none" stroke-width="{}">"#, Finish::OUTLINE_WIDTH)?;
    for (group, region) in groups.groups.iter().zip(&regions) {
        writeln!(out, r#"<path d="{region}"{}/>"#, ink("stroke", Finish::outline(group.color), 1.0))?;
    }
    writeln!(out, "</g>")
}

/// Lines that are shaded by their count each get their share of the optical depth that the picture has along them.
fn write_panel(out: &mut String, coat: &Coat, marks: &Marks) -> Result {
    const SAMPLES: u8 = 8;
    let raster = (coat.brush.medium == Medium::Density).then(|| Raster::new(coat, marks));
    writeln!(out, r#"<g stroke-width="{}">"#, short(2.0 * coat.brush.radius))?;
    for &Segment { ends: [a, b], color, weight, .. } in &marks.segments {
        let share = |raster: &Raster, sample: u8| {
            let part = (f32::from(sample) + 0.5) / f32::from(SAMPLES);
            let (_, alpha, lines) = raster.pixel([0, 1].map(|axis| (a[axis] + (b[axis] - a[axis]) * part) as usize));
            optical_depth(alpha.min(0.97)) / lines.max(0.75) / f32::from(SAMPLES)
        };
        let depth = raster
            .as_ref()
            .map_or(optical_depth(coat.brush.opacity), |raster| (0..SAMPLES).map(|sample| share(raster, sample)).sum());
        let stroke = ink("stroke", marks.shown(coat, color), -(-depth * weight as f32).exp_m1());
        writeln!(out, r#"<path d="M0 {}L{} {}"{stroke}/>"#, short(a[1]), short(b[0]), short(b[1]))?;
    }
    writeln!(out, "</g>")
}

fn write_segments(out: &mut String, coat: &Coat, segments: &[Segment]) -> Result {
    let goes_on =
        |a: &Segment, b: &Segment| a.ends[1] == b.ends[0] && b.flags & Piece::JOINED != 0 && a.color == b.color;
    for chain in segments.chunk_by(goes_on) {
        let (first, last) = (chain[0], chain[chain.len() - 1]);
        let is_whole = first.flags & Piece::STARTS != 0 && last.flags & Piece::ENDS != 0;
        // Round ends of translucent parts would overlap in beads.
        let cap = if coat.brush.medium == Medium::Paint || is_whole { "round" } else { "butt" };
        write!(out, r#"<path d="M{} {}"#, short(first.ends[0][0]), short(first.ends[0][1]))?;
        chain
            .iter()
            .try_for_each(|segment| write!(out, "L{} {}", short(segment.ends[1][0]), short(segment.ends[1][1])))?;
        let stroke = ink("stroke", first.color, stacked(coat.brush.opacity, first.weight as f32));
        writeln!(
            out,
            r#"" fill="none"{stroke} stroke-width="{}" stroke-linecap="{cap}"/>"#,
            short(2.0 * first.radius)
        )?;
    }
    Ok(())
}
