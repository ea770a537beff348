#version 300 es
// Mixes the groups in CIE Lab, darker where their regions overlap, and outlines each region.

precision highp float;

uniform highp sampler2DArray fields;
uniform int groups;
uniform vec3 labs[16];
uniform vec3 outlines[16];
// The mapping from this pixel to a place in the fields: an offset, then a scale.
uniform vec4 mapping;
uniform float threshold;
uniform float ratio;
// The chart crate says what these are.
uniform float haze;
uniform float fill;
uniform float overlap;
uniform float outlineWidth;

out vec4 color;

vec3 fromLab(vec3 lab) {
    vec3 root = (lab.x + 16.0) / 116.0 + vec3(lab.y / 500.0, 0.0, -lab.z / 200.0);
    vec3 relative = mix((root - 16.0 / 116.0) / 7.787, root * root * root, greaterThan(root, vec3(0.206893)));
    vec3 linear = clamp(relative * mat3(3.079955, -1.537139, -0.542816, -0.921259, 1.876011, 0.045248, 0.052887, -0.204026, 1.151139), 0.0, 1.0);
    return mix(12.92 * linear, 1.055 * pow(linear, vec3(1.0 / 2.4)) - 0.055, greaterThan(linear, vec3(0.0031308)));
}

void main() {
    vec2 place = mapping.xy + gl_FragCoord.xy * mapping.zw;
    vec4 mixed = vec4(0.0, 0.0, 0.0, 1e-12), edges = vec4(0.0);
    float clear = 1.0, count = 0.0;
    for (int group = 0; group < groups; group++) {
        vec2 field = textureLod(fields, vec3(place, group), 0.0).rg;
        float outside = field.y * ratio, inside = clamp(0.5 - outside, 0.0, 1.0);
        float alpha = mix(haze * min(field.x / threshold, 1.0), fill, inside);
        mixed += vec4(labs[group], 1.0) * alpha * alpha;
        clear *= 1.0 - alpha;
        count += inside;
        edges = mix(edges, vec4(outlines[group], 1.0), clamp(outlineWidth / 2.0 * ratio + 0.5 - abs(outside), 0.0, 1.0));
    }
    vec3 tint = fromLab(mixed.xyz / mixed.w * pow(overlap, max(count - 1.0, 0.0)));
    color = edges + vec4(tint, 1.0) * (1.0 - clear) * (1.0 - edges.a);
}
