//! Numbers, colours, outlines and text as SVG writes them.

use coverplot_protocol::color::Color;

/// Rounds a length to a hundredth of a pixel, which keeps a document short.
pub(crate) fn rounded(length: impl Into<f64>) -> f64 {
    (length.into() * 100.0).round() / 100.0
}

/// The attributes that give an element a `fill` or a `stroke`. They begin with a space.
pub(crate) fn paint_attributes(name: &str, color: [f32; 3], opacity: f32) -> String {
    let [red, green, blue] = color.map(|part| (part * 255.0 + 0.5) as u8);
    let opacity = if opacity < 0.9995 { format!(" {name}-opacity=\"{opacity:.4}\"") } else { String::new() };
    format!(" {name}=\"#{red:02x}{green:02x}{blue:02x}\"{opacity}")
}

/// The [`paint_attributes`] for a colour that has its own opacity.
pub(crate) fn color_attributes(name: &str, color: Color) -> String {
    paint_attributes(name, color.channels(), f32::from(color.0[3]) / 255.0)
}

/// The opacity of `count` shapes on top of each other.
pub(crate) fn stacked_opacity(opacity: f32, count: f32) -> f32 {
    1.0 - (1.0 - opacity).powf(count)
}

/// The `d` attribute of a path that is made of closed outlines.
pub(crate) fn path_data<T: Copy + Into<f64>>(polygons: &[Vec<[T; 2]>], scale: f64) -> String {
    let mut data = String::new();
    for polygon in polygons {
        for (index, vertex) in polygon.iter().enumerate() {
            let command = if index == 0 { 'M' } else { 'L' };
            let [x, y] = vertex.map(|part| rounded(part.into() * scale));
            data += &format!("{command}{x} {y}");
        }
        data.push('Z');
    }
    data
}

/// Escapes text, and replaces the characters that XML cannot hold at all.
pub(crate) fn escaped(text: &str) -> String {
    let text = text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
