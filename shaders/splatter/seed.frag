// For a cell beside the region's edge, finds the way to the point on that edge which is straight down its slope.

out uint way;

void main() {
    ivec2 cell = ivec2(gl_FragCoord.xy);
    float own = partAt(cell) - threshold;
    vec4 around = vec4(partAt(cell - ivec2(1, 0)), partAt(cell - ivec2(0, 1)), partAt(cell + ivec2(1, 0)), partAt(cell + ivec2(0, 1))) - threshold;
    vec2 slope = (around.zw - around.xy) / (2.0 * side);
    float steepness = max(length(slope), 1e-9), longest = max(side.x, side.y);
    bool isBeside = greaterThan(around, vec4(0.0)) != bvec4(own > 0.0);
    way = packHalf2x16(isBeside ? clamp(-own / steepness, -longest, longest) * slope / steepness : vec2(1000.0));
}
