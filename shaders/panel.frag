// Adds a slab of a panel of parallel coordinates to the target. The chart crate has summed its lines.

// A row of this texture is a column of the panel, from the one at `left` on.
uniform highp sampler2D slab;
uniform int left;
// Whether a texel has colours, each weighted by the amount that follows them. If not, it has only an amount.
uniform bool tinted;
// This is positive if the amounts are rows.
uniform float spread;

void main() {
    vec4 texel = texelFetch(slab, ivec2(gl_FragCoord.yx) - ivec2(0, left), 0);
    float amount = tinted ? texel.a : texel.r;
    // Rows are counted in the units of markers.frag.
    add(tinted ? texel.rgb / max(amount, 1e-20) : vec3(1.0), spread > 0.0 ? amount / 256.0 : amount, 0);
}
