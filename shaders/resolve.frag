// Turns a target into premultiplied colour, moving it to the current view if it was drawn for another.
//
// These constants say what the target holds:
// - `isPainted` or `isShaded`: paint or a density. With neither, it is optical depth.
// - `isSingle` or `isSpread`: that is in its only channel, or is the sum of all four. With neither, it is the last.
// - `isTinted`: it has colours of its own, each weighted as its alpha, depth or rows are. If not, they are the ink.
// - `isRamped`: those colours only carry a value, as red, or the lack of one, as green.
// - `hasExcess`: it is of float16, and has a second texture. See sum16.glsl.

precision highp float;

uniform highp sampler2D picture;
uniform highp sampler2D excess;
uniform float excessUnit;
// The mapping from this pixel to one of the picture: an offset, then a scale.
uniform vec4 mapping;
uniform vec2 size;
// The texel of the picture's lower left pixel, then the size of the target, around whose edges the picture wraps.
uniform vec4 wrapping;
uniform vec3 ink;
// A density's rows at evenly spaced shades, and the colours of those.
uniform float stops[33];
uniform vec4 shades[33];
// The palette of a ramp, which ends with the colour for no value.
uniform highp sampler2D lookup;

out vec4 color;

vec4 shade(float density, vec3 tint) {
    int below = 0;
    for (int stride = 16; stride > 0; stride /= 2) below += density >= stops[below + stride] ? stride : 0;
    float between = clamp((density - stops[below]) / (stops[below + 1] - stops[below]), 0.0, 1.0);
    vec4 own = mix(shades[below], shades[below + 1], between);
    return vec4(isTinted ? tint : own.rgb, 1.0) * own.a * min(2.0 * density / clamp(stops[0], 0.001, 1.0), 1.0);
}

void main() {
    vec2 pixel = floor(mapping.xy + gl_FragCoord.xy * mapping.zw);
    vec2 within = clamp(pixel, vec2(0.0), size - 1.0);
    vec2 unwrapped = within + wrapping.xy;
    ivec2 texel = ivec2(unwrapped - wrapping.zw * step(wrapping.zw, unwrapped));
    vec4 sums = texelFetch(picture, texel, 0);
    if (hasExcess) sums += excessUnit * min(texelFetch(excess, texel, 0), 65504.0);
    if (pixel != within) sums = vec4(0.0);
    float sum = isSingle ? sums.r : isSpread ? dot(sums, vec4(1.0)) : sums.a;
    vec3 tint = isTinted ? sums.rgb / max(sums.a, 1e-9) : ink;
    if (isRamped) {
        int place = int(min(tint.r / max(1.0 - tint.g, 1e-3), 1.0) * 255.0 + 0.5);
        tint = mix(texelFetch(lookup, ivec2(place, 0), 0).rgb, texelFetch(lookup, ivec2(256, 0), 0).rgb, tint.g);
    }
    color = vec4(tint, 1.0) * (isPainted ? sum : 1.0 - exp(-sum));
    if (isShaded && sum > 0.0) color = shade(256.0 * sum, tint);
}
