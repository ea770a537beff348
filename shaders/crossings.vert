#version 300 es
// Places one cell's crossings. Lengths are device pixels from the lower left of the target.

uniform highp usampler2D records;
// The tile's corner, then the size of a step.
uniform vec4 placement;
uniform vec2 target;
// Half the side of the square that holds what a cell draws.
uniform float reach;
// Squares wider than the largest point are quads of six vertices, which are slower.
uniform bool quads;
uniform bool tinted;

// The centres of the cell, and of the one diagonally before it.
flat out vec4 centres;
flat out vec4 steps;
flat out float ends;
flat out vec3 ink;
flat out int record;

void main() {
    int index = quads ? gl_VertexID / 6 : gl_VertexID;
    uvec4 crossing = texelFetch(records, ivec2(index & 1023, index >> 10), 0);
    record = index;
    vec2 cell = 16.0 * placement.zw;
    vec2 corner = placement.xy + vec2(crossing.x & 255u, crossing.x >> 8 & 255u) * cell;
    centres = vec4(corner + cell / 2.0, corner - cell / 2.0);
    steps = vec4(crossing.y & 0xffffu, crossing.y >> 16, crossing.z & 0xffffu, crossing.z >> 16);
    ends = float(crossing.w);
    ink = tinted ? vec3(crossing.x >> 27, crossing.x >> 21 & 63u, crossing.x >> 16 & 31u) / vec3(31, 63, 31) : vec3(1.0);

    int vertex = gl_VertexID % 6 % 3 + gl_VertexID % 6 / 3;
    vec2 offset = quads ? (vec2(vertex & 1, vertex >> 1) * 2.0 - 1.0) * reach : vec2(0.0);
    gl_Position = vec4((corner + offset) / target * 2.0 - 1.0, crossing.yzw == uvec3(0u) ? 2.0 : 0.0, 1.0);
    gl_PointSize = 2.0 * reach;
}
