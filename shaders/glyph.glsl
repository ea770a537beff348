// This is the start of markers.frag and gather.frag.

// The distance from each glyph's outline, in squares from the bottom up.
uniform highp sampler2D lookup;

// How far a place is outside a glyph, in units of the glyph's radius.
float beyondGlyph(vec2 at, int glyph) {
    vec2 within = clamp(at, -1.2, 1.2);
    vec2 texel = (within / 2.5 + vec2(0.5, 0.5 + float(glyph))) * 96.0;
    return textureLod(lookup, texel / vec2(textureSize(lookup, 0)), 0.0).r + distance(at, within);
}

