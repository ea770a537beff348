// Paints a marker over the target, or adds its optical depth or its rows to it. The render crate does the same on a CPU.

uniform bool painting;
uniform float spread;
// A bit for each glyph that is a circle, and so is not in the lookup.
uniform int circles;
// A border lies inside its marker.
uniform vec4 border;
uniform float borderWidth;

flat in vec4 box;
flat in vec4 paint;
flat in float rows;
flat in int glyph;
flat in int record;

void main() {
    vec2 offset = gl_FragCoord.xy - box.xy;
    if (spread > 0.0) {
        vec2 overlap = max(min(offset + 0.5, box.zw) - max(offset - 0.5, -box.zw), 0.0) / (2.0 * box.zw);
        // Rows are counted in units of 256, which suits the range of float16.
        add(paint.rgb, rows / 256.0 * overlap.x * overlap.y * spread * spread, record);
        return;
    }
    float drawn = max(box.z, 0.5);
    float outside = length(offset) - drawn;
    if ((circles >> glyph & 1) == 0) outside = beyondGlyph(offset / drawn, glyph) * drawn;
    float alpha = paint.a * clamp(0.5 - outside, 0.0, 1.0) * (box.z * box.z) / (drawn * drawn);
    vec3 ink = mix(paint.rgb, border.rgb, min(clamp(outside + borderWidth + 0.5, 0.0, 1.0), borderWidth) * border.a);
    // Optical depth is as in points.frag. It is not cut off at opaque, as it weights the colours.
    float each = alpha < 0.05 ? alpha * (1.0 + alpha * (0.5 + alpha / 3.0)) : -log(max(1.0 - alpha, 1e-5));
    add(ink, painting ? alpha : rows * each, record);
}
