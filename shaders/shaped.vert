// Places a plain point that is not drawn as a circle.

layout(location = 0) in vec2 position;
layout(location = 1) in uint weight;

uniform float radius;
uniform float opacity;

void main() {
    paint = vec4(1.0, 1.0, 1.0, opacity);
    rows = float(weight);
    glyph = 0;
    record = quads ? gl_InstanceID : gl_VertexID;
    place(position, radius, gl_VertexID);
}
