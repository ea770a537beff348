#version 300 es
// This is the start of each pass over a splatterplot's cells. Each has a texel for a cell, and none blends. Floats travel as
// their bits in integer textures, so they keep all 32 on any GPU. The render crate does the same on a CPU.

precision highp float;
precision highp int;

// A cell's sides in CSS pixels.
uniform vec2 side;

float floatAt(highp usampler2D values, ivec2 cell) {
    return uintBitsToFloat(texelFetch(values, cell, 0).r);
}

