#version 300 es
// This is the start of shaped.vert and markers.vert. Lengths are device pixels from the lower left of the target.

// The tile's corner, then the size of a step.
uniform vec4 placement;
uniform vec2 target;
// Markers wider than the largest point are quads, which are slower.
uniform bool quads;
// For a density, this is the number of device pixels per CSS pixel. Otherwise it is zero.
uniform float spread;

// The centre, then half the width and height.
flat out vec4 box;
// The colour, then the opacity of each row.
flat out vec4 paint;
flat out float rows;
flat out int glyph;
flat out int record;

// Rounds as points.vert does.
vec2 locate(vec2 steps) {
    return placement.xy + floor(steps * placement.zw * 1024.0 + 0.5) / 1024.0;
}

// A density spreads a cell's rows over it, but a lone row over the one pixel where it is.
void place(vec2 steps, float radius, int corner) {
    box = vec4(locate(steps + 0.5), radius, radius);
    if (spread > 0.0 && rows == 1.0) {
        box = vec4(floor(box.xy - spread / 2.0 + 0.5), 0.0, 0.0) + spread / 2.0;
    } else if (spread > 0.0) {
        box = vec4(locate((floor(steps / 4.0) + 0.5) * 4.0), 2.0 * abs(placement.zw));
    }
    // This has as much to spare as in points.vert.
    float reach = max(max(box.z, box.w), 0.5) + 0.5625;
    vec2 offset = quads ? (vec2(corner & 1, corner >> 1) * 2.0 - 1.0) * reach : vec2(0.0);
    // An emptied cell keeps its record until the tile is next written whole.
    gl_Position = vec4((box.xy + offset) / target * 2.0 - 1.0, rows == 0.0 ? 2.0 : 0.0, 1.0);
    gl_PointSize = 2.0 * reach;
}
