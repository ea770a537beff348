#version 300 es
// Puts each marker of one group on its cell. tiles/markers.rs has the layout of a record.

uniform highp usampler2D records;
// The tile's first cell.
uniform vec2 corner;
uniform vec2 target;
uniform int group;

// The rows as a float, and the steps of the last one within the cell.
flat out uvec2 cell;

void main() {
    uvec4 marker = texelFetch(records, ivec2(gl_VertexID & 1023, gl_VertexID >> 10), 0);
    uvec2 steps = uvec2(marker.x & 0xffffu, marker.x >> 16) - 1024u;
    cell = uvec2(floatBitsToUint(float(marker.y)), (steps.x & 3u) | (steps.y & 3u) << 2);
    gl_Position = vec4((corner + vec2(steps >> 2) + 0.5) / target * 2.0 - 1.0, int(marker.z >> 24 & 63u) == group ? 0.0 : 2.0, 1.0);
    gl_PointSize = 1.0;
}
