#version 300 es
// Turns a target into premultiplied colour, moving it to the current view if it was drawn for another.

precision highp float;

uniform highp sampler2D picture;
// The second texture of a float16 target, and its unit, which is zero if there is none. See sum16.glsl.
uniform highp sampler2D excess;
uniform float excessUnit;
// The mapping from this pixel to a texel: an offset, then a scale.
uniform vec4 mapping;
// The lower left and upper right of the texels that hold a picture.
uniform vec4 bounds;
// Whether the target holds paint or a density, and the channels whose sum is that or else optical depth.
uniform bool painted;
uniform bool shaded;
uniform vec4 lanes;
// Whether it holds its own colours, each weighted as its alpha, depth or rows are. If not, they are the ink.
uniform bool tinted;
uniform vec3 ink;
// A density's rows at evenly spaced shades, and the colours of those.
uniform float stops[33];
uniform vec4 shades[33];
// Whether those colours only carry a value, as red, or the lack of one, as green; and the palette for them, which ends
// with the colour for no value.
uniform bool ramped;
uniform highp sampler2D lookup;

out vec4 color;

vec4 shade(float density, vec3 tint) {
    int below = 0;
    for (int stride = 16; stride > 0; stride /= 2) below += density >= stops[below + stride] ? stride : 0;
    float between = clamp((density - stops[below]) / (stops[below + 1] - stops[below]), 0.0, 1.0);
    vec4 own = mix(shades[below], shades[below + 1], between);
    return vec4(tinted ? tint : own.rgb, 1.0) * own.a * min(2.0 * density / clamp(stops[0], 0.001, 1.0), 1.0);
}

void main() {
    vec2 texel = mapping.xy + gl_FragCoord.xy * mapping.zw;
    bool inside = all(greaterThanEqual(texel, bounds.xy)) && all(lessThan(texel, bounds.zw));
    vec4 sums = inside ? texelFetch(picture, ivec2(texel), 0) : vec4(0.0);
    if (inside && excessUnit > 0.0) sums += excessUnit * min(texelFetch(excess, ivec2(texel), 0), 65504.0);
    float sum = dot(sums, lanes);
    vec3 tint = tinted ? sums.rgb / max(sums.a, 1e-9) : ink;
    if (ramped) {
        int place = int(min(tint.r / max(1.0 - tint.g, 1e-3), 1.0) * 255.0 + 0.5);
        tint = mix(texelFetch(lookup, ivec2(place, 0), 0).rgb, texelFetch(lookup, ivec2(256, 0), 0).rgb, tint.g);
    }
    color = vec4(tint, 1.0) * (painted ? sum : 1.0 - exp(-sum));
    if (shaded && sum > 0.0) color = shade(256.0 * sum, tint);
}
