#version 300 es
// This takes the place of sum32.glsl on a GPU that can blend only float16.
//
// Float16 ends at 65,504, while one marker may stand for millions of rows and its neighbour for a thousandth of one.
// So an amount is split between two textures, which resolve.frag adds up. The first takes up to LOW_LIMIT. That can
// never overflow, because past 32,768 float16 rounds so small an addition away. The second takes the excess, in a
// large unit. A target that is opaque long before the limit, and has no colours to weight, lacks the second.

precision highp float;

const float LOW_LIMIT = 8.0;

// The unit of the second texture.
uniform float excessUnit;
// A float16 sum also stops growing after about 2,000 equal amounts. So where the channels are not needed for
// colours, this is 4, and the records take turns at them.
uniform highp int lanes;

layout(location = 0) out vec4 low;
layout(location = 1) out vec4 excess;

void add(vec3 ink, float amount, int record) {
    vec4 channels = lanes == 4 ? vec4(equal(ivec4(record & 3), ivec4(0, 1, 2, 3))) : vec4(ink, 1.0);
    low = channels * min(amount, LOW_LIMIT);
    excess = channels * (max(amount - LOW_LIMIT, 0.0) / excessUnit);
}
