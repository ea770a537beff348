#version 300 es
// Makes a marker into a line across a panel of parallel coordinates: its x is the height on the left, and its y that on
// the right. Lengths are device pixels from the lower left of the target. tiles/markers.rs has the layout of a record.

uniform highp usampler2D records;
// The tile's corner, then the size of a step.
uniform vec4 placement;
uniform vec2 target;
uniform float radius;
uniform vec3 ink;
// The lowest heights that are drawn on the two axes, then the highest.
uniform vec4 window;

// The distance from the middle of the line.
out float away;
flat out vec4 paint;
flat out int record;

void main() {
    int index = gl_VertexID / 6;
    uvec4 marker = texelFetch(records, ivec2(index & 1023, index >> 10), 0);
    vec2 heights = placement.xy + (vec2(marker.x & 0xffffu, marker.x >> 16) - 1023.5) * placement.zw;
    record = index;
    paint = vec4((marker.z >> 31) == 1u ? vec3(marker.z & 255u, marker.z >> 8 & 255u, marker.z >> 16 & 255u) / 255.0 : ink, marker.y);

    int corner = gl_VertexID % 6 % 3 + gl_VertexID % 6 / 3;
    away = (max(radius, 0.5) + 0.5) * ((corner & 1) == 0 ? 1.0 : -1.0);
    float height = (corner < 2 ? heights.x : heights.y) + away * length(vec2(1.0, (heights.y - heights.x) / target.x));
    bool isShown = all(greaterThanEqual(heights, window.xy)) && all(lessThanEqual(heights, window.zw));
    gl_Position = isShown ? vec4(corner < 2 ? -1.0 : 1.0, height / target.y * 2.0 - 1.0, 0.0, 1.0) : vec4(2.0, 2.0, 2.0, 1.0);
}
