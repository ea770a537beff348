// This follows cells.glsl in the passes that know the highest density.

uniform highp usampler2D density;
uniform highp usampler2D most;
uniform float threshold;

// A cell's density as a fraction of the highest. A cell beyond an edge has that of the one on it.
float partAt(ivec2 cell) {
    return min(floatAt(density, clamp(cell, ivec2(0), textureSize(density, 0) - 1)) / floatAt(most, ivec2(0)), 16.0);
}

