#version 300 es
// Adds a marker's optical depth to the target.
//
// n markers of alpha a let (1 - a)^n through. Its negative logarithm, n * -ln(1 - a), is a sum: it
// does not depend on the order of drawing, and a float keeps it where 8-bit blending would round a
// faint marker to nothing.

precision highp float;

uniform float radius;
uniform float opacity;

flat in vec2 centre;
flat in vec4 stack;

out vec4 depth;

void main() {
    // The edge fades over one pixel. A marker smaller than a pixel keeps its area by fading too.
    float drawn = max(radius, 0.5);
    float coverage = clamp(drawn + 0.5 - distance(gl_FragCoord.xy, centre), 0.0, 1.0);
    float alpha = opacity * coverage * (radius * radius) / (drawn * drawn);
    // A GPU's logarithm is too coarse near 1.
    float each = alpha < 0.05 ? alpha * (1.0 + alpha * (0.5 + alpha / 3.0)) : -log(max(1.0 - alpha, 1e-5));
    depth = min(stack * each, 16.0);
}
