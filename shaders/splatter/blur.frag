// Applies one direction of the Gaussian kernel, out to three deviations.

uniform highp usampler2D source;
uniform vec2 direction;
// The kernel's standard deviation in CSS pixels.
uniform float bandwidth;

out uint result;

void main() {
    ivec2 cell = ivec2(gl_FragCoord.xy), along = ivec2(direction);
    float deviation = bandwidth / dot(side, direction);
    int reach = int(ceil(3.0 * deviation));
    int before = int(dot(vec2(cell), direction)), after = int(dot(vec2(textureSize(source, 0) - 1 - cell), direction));
    float sum = 0.0, falloff = -0.5 / (deviation * deviation);
    for (int offset = -min(reach, before); offset <= min(reach, after); offset++) {
        sum += exp(falloff * float(offset * offset)) * floatAt(source, cell + offset * along);
    }
    result = floatBitsToUint(sum);
}
