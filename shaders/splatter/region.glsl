// What the passes that know the highest density go on with.

uniform highp usampler2D density;
uniform highp usampler2D most;
uniform float threshold;

// As a part of the highest. Beyond an edge, that of the cell on it.
float partAt(ivec2 cell) {
    return min(floatAt(density, clamp(cell, ivec2(0), textureSize(density, 0) - 1)) / floatAt(most, ivec2(0)), 16.0);
}

