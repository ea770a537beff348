// Adds the rows of a line across a panel to the target, or if they are translucent their optical depth.

uniform float radius;
uniform float opacity;
// This is positive if rows are summed.
uniform float spread;

in float away;
// The colour, then the rows.
flat in vec4 paint;
flat in int record;

void main() {
    float drawn = max(radius, 0.5);
    float amount = clamp(drawn + 0.5 - abs(away), 0.0, 1.0) * radius / drawn;
    if (spread > 0.0) {
        // Rows are counted in the units of markers.frag.
        amount *= paint.a / 256.0;
    } else {
        float alpha = opacity * amount;
        amount = paint.a * (alpha < 0.05 ? alpha * (1.0 + alpha * (0.5 + alpha / 3.0)) : -log(max(1.0 - alpha, 1e-5)));
    }
    add(paint.rgb, amount, record);
}
