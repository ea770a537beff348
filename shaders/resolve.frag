#version 300 es
// Turns a target into premultiplied colour, moving it to the current view if it was drawn for another.

precision highp float;

uniform highp sampler2D picture;
// From this pixel to a texel: an offset, then a scale.
uniform vec4 mapping;
// The lower left and upper right of the texels that hold a picture.
uniform vec4 bounds;
// Whether the target holds paint, and if not, the channels whose sum is optical depth.
uniform bool painted;
uniform vec4 lanes;
// Whether it holds its own colours, each weighted as its alpha or depth is. If not, they are the ink.
uniform bool tinted;
uniform vec3 ink;

out vec4 color;

void main() {
    vec2 texel = mapping.xy + gl_FragCoord.xy * mapping.zw;
    bool inside = all(greaterThanEqual(texel, bounds.xy)) && all(lessThan(texel, bounds.zw));
    vec4 sums = inside ? texelFetch(picture, ivec2(texel), 0) : vec4(0.0);
    float alpha = painted ? sums.a : 1.0 - exp(-dot(sums, lanes));
    color = vec4(tinted ? sums.rgb / max(sums.a, 1e-9) : ink, 1.0) * alpha;
}
