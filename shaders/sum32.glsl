#version 300 es
// This is how a fragment shader adds to a target on a GPU that can blend float32. sum16.glsl is for the others.

precision highp float;

out vec4 sums;

// Adds an amount of paint, optical depth or rows, and a colour weighted by it. `record` numbers what is being drawn.
void add(vec3 ink, float amount, int record) {
    sums = vec4(ink, 1.0) * amount;
}
