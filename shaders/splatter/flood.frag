// Does one round of jump flooding, which keeps the shortest way to the edge that this cell or any of eight a jump away knows.

uniform highp usampler2D source;
uniform int jump;

out uint way;

void main() {
    ivec2 cell = ivec2(gl_FragCoord.xy), last = textureSize(source, 0) - 1;
    vec2 best = vec2(1000.0);
    for (int index = 0; index < 9; index++) {
        ivec2 other = clamp(cell + (ivec2(index % 3, index / 3) - 1) * jump, ivec2(0), last);
        vec2 own = unpackHalf2x16(texelFetch(source, other, 0).r) + vec2(other - cell) * side;
        if (dot(own, own) < dot(best, best)) best = own;
    }
    way = packHalf2x16(best);
}
