// This is the start of lines.frag and crossings.frag.
//
// The number of times that a line passes over a pixel is the number of its segments within reach, less the
// number of joins between them that are. So each segment adds its own round-ended shape and takes away the
// discs at its joins. That needs no neighbours and no mitres, and gives round joins without overlap at any
// width, however short the segments are.

uniform float opacity;

// The alpha at a distance from the middle of a line. A line that is thinner than a pixel keeps its ink by fading.
float alpha(float away, float radius) {
    float drawn = max(radius, 0.5);
    return opacity * clamp(drawn + 0.5 - away, 0.0, 1.0) * radius / drawn;
}

// Converts an alpha to optical depth, as points.frag does.
float depth(float away, float radius) {
    float a = alpha(away, radius);
    return a < 0.05 ? a * (1.0 + a * (0.5 + a / 3.0)) : -log(max(1.0 - a, 1e-5));
}

float distanceTo(vec2 a, vec2 b) {
    vec2 along = b - a;
    vec2 offset = gl_FragCoord.xy - a;
    return length(offset - along * clamp(dot(offset, along) / max(dot(along, along), 1e-12), 0.0, 1.0));
}
