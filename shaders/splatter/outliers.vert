// For each square of cells, places the row of the outlying cell that a fixed shuffle puts first. The squares and the shuffle are
// anchored in scale space, so a pan changes neither.

uniform highp usampler2D source;
uniform highp sampler2DArray fields;
uniform int group;
uniform int plane;
// In cells: a square's sides, how far into one the first cell is, and that cell's place among all of its level's.
uniform ivec2 square;
uniform ivec2 phase;
uniform ivec2 first;
uniform int columns;
// How far outside the region outliers begin, in CSS pixels.
uniform float outlierGap;
uniform float radius;
uniform vec3 ink;

void main() {
    int index = quads ? gl_VertexID / 6 : gl_VertexID;
    ivec2 start = ivec2(index % columns, index / columns) * square - phase, end = min(start + square, textureSize(source, 0));
    uint best = 0u;
    vec2 steps = vec2(0.0);
    for (int y = max(start.y, 0); y < end.y; y++) {
        for (int x = max(start.x, 0); x < end.x; x++) {
            uvec2 cell = texelFetch(source, ivec2(x, y), 0).rg;
            uint mixed = (uint(first.x) + uint(x)) * 0x9e3779b1u ^ (uint(first.y) + uint(y)) * 0x85ebca6bu ^ uint(group);
            uint rank = (mixed ^ mixed >> 15) * 0xc2b2ae35u | 1u;
            if (cell.r != 0u && rank > best && texelFetch(fields, ivec3(x, y, plane), 0).g > outlierGap) {
                best = rank;
                steps = vec2(4 * x, 4 * y) + vec2(cell.g & 3u, cell.g >> 2);
            }
        }
    }
    paint = vec4(ink, 1.0);
    rows = float(best != 0u);
    glyph = 0;
    record = index;
    place(steps, radius, gl_VertexID % 6 % 3 + gl_VertexID % 6 / 3);
}
