// Paints a piece of an opaque line over the target, or adds a translucent one's optical depth to it.

uniform bool painting;

flat in vec4 ends;
flat in uint flags;
flat in float width;
flat in vec3 tint;
flat in int record;

void main() {
    float away = distanceTo(ends.xy, ends.zw);
    float fromStart = distance(gl_FragCoord.xy, ends.xy);
    float amount;
    if (painting) {
        // This is just enough to bring what the piece before has painted up to this one's alpha.
        float own = alpha(away, width);
        float painted = (flags & 1u) == 0u ? 0.0 : alpha(fromStart, width);
        amount = own > 0.998 ? 1.0 : (own - painted) / (1.0 - painted);
    } else {
        // What it is joined to may be a piece or a crossing, so each takes away half of the disc.
        amount = depth(away, width);
        if ((flags & 2u) == 0u) amount -= 0.5 * depth(fromStart, width);
        if ((flags & 4u) == 0u) amount -= 0.5 * depth(distance(gl_FragCoord.xy, ends.zw), width);
    }
    add(tint, max(amount, 0.0), record);
}
