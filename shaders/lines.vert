#version 300 es
// Makes a quad around one piece of a line. Lengths are device pixels from the lower left of the target.
//
// Pieces are pulled from a texture, six vertices each, as a software renderer is ten times slower at instancing.

uniform highp usampler2D records;
// The tile's corner, then the size of a step.
uniform vec4 placement;
uniform vec2 target;
uniform float radius;
uniform float dotRadius;
// Codes and colours: for no category, then so many that categories cycle through, or that are listed by their codes.
uniform highp usampler2D lookup;
uniform int inks;
uniform bool listed;

flat out vec4 ends;
flat out uint flags;
flat out float width;
flat out vec3 tint;
flat out int record;

vec3 inkOf(uint category) {
    int place = listed || category == 0u ? 0 : 1 + int((category - 1u) % uint(max(inks, 1)));
    if (listed && inks > 0) {
        for (int stride = 1024; stride > 0; stride /= 2) {
            if (place + stride <= inks && texelFetch(lookup, ivec2(place + stride, 0), 0).x <= category) place += stride;
        }
        if (texelFetch(lookup, ivec2(place, 0), 0).x != category) place = 0;
    }
    uint color = texelFetch(lookup, ivec2(place, 0), 0).y;
    return vec3(color & 255u, color >> 8 & 255u, color >> 16 & 255u) / 255.0;
}

void main() {
    int index = gl_VertexID / 6;
    uvec4 piece = texelFetch(records, ivec2(index & 1023, index >> 10), 0);
    vec2 a = placement.xy + vec2(piece.x & 0xffffu, piece.y) * placement.zw;
    vec2 b = placement.xy + vec2(piece.x >> 16, piece.z) * placement.zw;
    record = index;
    flags = piece.w & 7u;
    tint = inkOf(piece.w >> 3);
    width = flags == 6u && a == b ? dotRadius : radius;

    // A tile of M4 is far taller than the target.
    float reach = max(width, 0.5) + 0.5;
    vec2 heights = clamp(vec2(a.y, b.y), -2.0 * reach, target.y + 2.0 * reach);
    vec2 along = abs(b.y - a.y) > 1.0 ? (heights - a.y) / (b.y - a.y) : vec2(0.0, 1.0);
    ends = vec4(heights.x == a.y ? a : mix(a, b, along.x), heights.y == b.y ? b : mix(a, b, along.y));

    vec2 direction = ends.xy == ends.zw ? vec2(1.0, 0.0) : normalize(ends.zw - ends.xy);
    int corner = gl_VertexID % 6 % 3 + gl_VertexID % 6 / 3;
    vec2 place = corner < 2 ? ends.xy - direction * reach : ends.zw + direction * reach;
    place += vec2(-direction.y, direction.x) * ((corner & 1) == 0 ? reach : -reach);
    // A record that is free keeps its place until the tile is next written whole.
    gl_Position = piece.x == 0xffffffffu ? vec4(2.0, 2.0, 2.0, 1.0) : vec4(place / target * 2.0 - 1.0, 0.0, 1.0);
}
