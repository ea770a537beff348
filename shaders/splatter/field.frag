// Writes all that is kept of a group: its density, and how far each cell is outside its region.

uniform highp usampler2D source;
uniform float reach;

out vec2 field;

void main() {
    ivec2 cell = ivec2(gl_FragCoord.xy);
    float part = partAt(cell), away = min(length(unpackHalf2x16(texelFetch(source, cell, 0).r)), reach);
    field = vec2(part, part > threshold ? -away : away);
}
