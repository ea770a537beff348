// Adds the optical depth of the hidden lines that cross a cell's left and lower edges, each as a segment from
// centre to centre, and of those that start or end in it.

uniform float radius;

flat in vec4 centres;
flat in vec3 counts;
flat in vec3 ink;

out vec4 color;

float stepFrom(vec2 neighbour, float here) {
    float there = depth(distance(gl_FragCoord.xy, neighbour), radius);
    return max(depth(distanceTo(neighbour, centres.xy), radius) - 0.5 * (here + there), 0.0);
}

void main() {
    float here = depth(distance(gl_FragCoord.xy, centres.xy), radius);
    float amount = dot(counts, vec3(stepFrom(centres.zy, here), stepFrom(centres.xw, here), 0.5 * here));
    // Far past opaque, and short of what float16 can sum.
    color = vec4(ink, 1.0) * min(amount, 256.0);
}
