// Adds what the cells of a dense tile draw on this pixel, just as points.frag or markers.frag would for each of them.
// gpu/cells.rs has the layout of the cells. Lengths are device pixels from the lower left of the target.
//
// The constant `isDensity` says whether rows are summed instead of optical depth, and `hasGlyph` whether a marker is
// the first glyph of the lookup instead of a circle.

precision highp int;

// More optical depth than this changes no colour of eight bits.
const float OPAQUE = 8.0;

uniform highp usampler2D cells;
// The tile's corner, then the size of a step.
uniform vec4 placement;
// How far from a pixel's centre a cell can be and still draw on it.
uniform float reach;
uniform float radius;
uniform float opacity;
// For a density, this is the number of device pixels per CSS pixel.
uniform float spread;

// Places steps on one axis, as points.vert does.
vec4 place(vec4 steps, int axis) {
    return placement[axis] + floor(steps * placement[2 + axis] * 1024.0 + 0.5) / 1024.0;
}

// The part of each cell's rows that lies in this pixel's column or row. A lone row fills the pixel where it is.
vec4 overlap(vec4 steps, vec4 rows, int axis) {
    bvec4 isLone = equal(rows, vec4(1.0));
    vec4 halves = mix(vec4(2.0 * abs(placement[2 + axis])), vec4(spread / 2.0), isLone);
    vec4 lone = floor(place(steps + 0.5, axis) - spread / 2.0 + 0.5) + spread / 2.0;
    vec4 offset = gl_FragCoord[axis] - mix(place((floor(steps / 4.0) + 0.5) * 4.0, axis), lone, isLone);
    return max(min(offset + 0.5, halves) - max(offset - 0.5, -halves), 0.0) / (2.0 * halves);
}

// The sum over the four cells of a texel.
float amount(ivec2 texel) {
    ivec4 four = ivec4(texelFetch(cells, texel, 0));
    vec4 rows = vec4(four >> 4);
    vec4 x = vec4((four & 3) + ivec4(0, 4, 0, 4) + 8 * texel.x);
    vec4 y = vec4((four >> 2 & 3) + ivec4(0, 0, 4, 4) + 8 * texel.y);
    if (isDensity) return dot(rows, overlap(x, rows, 0) * overlap(y, rows, 1)) * spread * spread / 256.0;

    x = gl_FragCoord.x - place(x + 0.5, 0);
    y = gl_FragCoord.y - place(y + 0.5, 1);
    float drawn = max(radius, 0.5);
    vec4 outside = sqrt(x * x + y * y) - drawn;
    if (hasGlyph) {
        for (int cell = 0; cell < 4; cell++) outside[cell] = beyondGlyph(vec2(x[cell], y[cell]) / drawn, 0) * drawn;
        rows *= step(max(abs(x), abs(y)), vec4(reach));
    }
    vec4 alpha = clamp(0.5 - outside, 0.0, 1.0) * (opacity * (radius * radius) / (drawn * drawn));
    vec4 series = alpha * (1.0 + alpha * (0.5 + alpha * (1.0 / 3.0)));
    return dot(rows, mix(-log(max(1.0 - alpha, 1e-5)), series, lessThan(alpha, vec4(0.05))));
}

void main() {
    // These are in texels. The window has a little to spare for the rounding of places.
    vec2 here = (gl_FragCoord.xy - placement.xy) / (8.0 * placement.zw);
    vec2 window = (reach + 1.0 / 256.0) / abs(8.0 * placement.zw);
    ivec2 first = ivec2(clamp(here - window, 0.0, 127.0));
    ivec2 last = ivec2(clamp(here + window, 0.0, 127.0));

    // Where markers crowd, the nearest texel alone makes the pixel opaque.
    float sum = !isDensity && amount(ivec2(clamp(here, 0.0, 127.0))) >= OPAQUE ? OPAQUE : 0.0;
    ivec2 texel = first;
    while (texel.y <= last.y && (isDensity || sum < OPAQUE)) {
        sum += amount(texel);
        texel = texel.x < last.x ? ivec2(texel.x + 1, texel.y) : ivec2(first.x, texel.y + 1);
    }
    add(vec3(1.0), sum, 0);
}
