#version 300 es
// Turns summed optical depth into premultiplied colour, moving it to the current view if it was
// drawn for another.

precision highp float;

uniform highp sampler2D depths;
// From this pixel to a texel: an offset, then a scale.
uniform vec4 mapping;
// The lower left and upper right of the texels that hold a picture.
uniform vec4 bounds;
uniform vec4 lanes;
uniform vec3 ink;

out vec4 color;

void main() {
    vec2 texel = mapping.xy + gl_FragCoord.xy * mapping.zw;
    bool inside = all(greaterThanEqual(texel, bounds.xy)) && all(lessThan(texel, bounds.zw));
    float depth = inside ? dot(texelFetch(depths, ivec2(texel), 0), lanes) : 0.0;
    color = vec4(ink, 1.0) * (1.0 - exp(-depth));
}
