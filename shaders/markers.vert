// Places a marker that has a style of its own. tiles/markers.rs has the layout of its record.

uniform highp usampler2D records;
uniform float radius;
uniform float opacity;
uniform float ratio;
uniform vec3 ink;

void main() {
    int index = quads ? gl_VertexID / 6 : gl_VertexID;
    uvec4 marker = texelFetch(records, ivec2(index & 1023, index >> 10), 0);
    vec3 own = vec3(marker.z & 255u, marker.z >> 8 & 255u, marker.z >> 16 & 255u) / 255.0;
    paint = vec4((marker.z >> 31) == 1u ? own : ink, opacity * float(marker.w >> 16) / 65535.0);
    record = index;
    rows = float(marker.y);
    glyph = int(marker.z >> 24 & 7u);
    float diameter = float(marker.w & 0xffffu) / 256.0;
    vec2 steps = vec2(marker.x & 0xffffu, marker.x >> 16) - 1024.0;
    place(steps, (marker.z >> 30 & 1u) == 1u ? diameter / 2.0 * ratio : radius, gl_VertexID % 6 % 3 + gl_VertexID % 6 / 3);
}
