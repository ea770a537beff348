#version 300 es
// Places one marker. Lengths are device pixels from the lower left of the target.

// A step within the tile, and the rows that the primitive stands for.
layout(location = 0) in vec2 position;
layout(location = 1) in uint weight;

// The tile's corner, then the size of a step.
uniform vec4 placement;
uniform vec2 target;
uniform float radius;
// Markers wider than the largest point are instanced quads, which are slower.
uniform bool quads;
// This is 1 for a float32 target. Float16 sums stall sooner, so they are spread over 4 channels.
uniform int lanes;

flat out vec2 centre;
flat out vec4 stack;

void main() {
    // The corner is a whole number of 1024ths of a pixel too, so the sum is exact. A marker then has the very same
    // pixels after a pan by whole pixels.
    centre = placement.xy + floor((position + 0.5) * placement.zw * 1024.0 + 0.5) / 1024.0;
    int lane = (quads ? gl_InstanceID : gl_VertexID) % lanes;
    stack = float(weight) * vec4(equal(ivec4(lane), ivec4(0, 1, 2, 3)));

    // A GPU may move the square by a sixteenth of a pixel, which must not cut off the rim.
    float reach = max(radius, 0.5) + 0.5625;
    vec2 corner = quads ? (vec2(gl_VertexID & 1, gl_VertexID >> 1) * 2.0 - 1.0) * reach : vec2(0.0);
    gl_Position = vec4((centre + corner) / target * 2.0 - 1.0, 0.0, 1.0);
    // An emptied cell keeps its record until the tile is next written whole.
    if (weight == 0u) gl_Position.z = 2.0;
    gl_PointSize = 2.0 * reach;
}
