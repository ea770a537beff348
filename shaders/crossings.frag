// Adds the optical depth of the hidden lines that step between the four cells around a corner, each as a
// segment from centre to centre, and of those that start or end in the upper right one.

uniform float radius;

flat in vec4 centres;
// The counts of lines that step to the left, downwards, along the rising diagonal and along the falling one.
flat in vec4 steps;
flat in float ends;
flat in vec3 ink;
flat in int record;

float disc(vec2 centre) {
    return depth(distance(gl_FragCoord.xy, centre), radius);
}

float stroke(vec2 a, vec2 b) {
    return depth(distanceTo(a, b), radius);
}

void main() {
    vec2 here = centres.xy;
    vec4 discs = vec4(disc(centres.zy), disc(centres.xw), disc(centres.zw), disc(here));
    vec4 strokes = vec4(stroke(centres.zy, here), stroke(centres.xw, here), stroke(centres.zw, here), stroke(centres.zy, centres.xw));
    float amount = dot(steps, max(strokes - 0.5 * (discs.xyzx + discs.wwwy), 0.0)) + 0.5 * ends * discs.w;
    add(ink, amount, record);
}
