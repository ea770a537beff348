// Finds the highest density in each block of a box. It is never below that of a lone row.

uniform highp usampler2D source;
// The box's first cell, and the one after its last.
uniform vec4 box;
uniform int block;

out uint result;

void main() {
    ivec2 from = ivec2(box.xy) + ivec2(gl_FragCoord.xy) * block, to = min(from + block, ivec2(box.zw));
    float most = 1.0;
    for (int y = from.y; y < to.y; y++) {
        for (int x = from.x; x < to.x; x++) most = max(most, floatAt(source, ivec2(x, y)));
    }
    result = floatBitsToUint(most);
}
