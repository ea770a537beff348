// The picture that painting every row in its own style would give, one after another.

import assert from "node:assert/strict";
import { places } from "./picture.js";

export const rgb = (hex) => [1, 3, 5].map((at) => Number.parseInt(hex.slice(at, at + 2), 16));
export const NULL_COLOR = [140, 146, 156];

const box = (x, y, half) => {
  const [a, b] = [Math.abs(x) - half, Math.abs(y) - half];
  return Math.hypot(Math.max(a, 0), Math.max(b, 0)) + Math.min(Math.max(a, b), 0);
};
/** How far a place is outside a shape of some radius. */
const SHAPES = {
  circle: (x, y, radius) => Math.hypot(x, y) - radius,
  square: (x, y, radius) => box(x, y, 0.85 * radius),
  diamond: (x, y, radius) => box((x + y) / Math.SQRT2, (x - y) / Math.SQRT2, radius / Math.SQRT2),
};

/** Each channel must give its domain and its range. */
function styleOf({ color, size, opacity, shape }, rows, row) {
  const part = ({ field, domain: [low, high] }) => Math.min(Math.max((rows[field][row] - low) / (high - low), 0), 1);
  const mix = ([from, to], part) => from + (to - from) * part;
  const choice = ({ field, domain, range }) => range[domain.indexOf(rows[field][row]) % range.length];
  const ink = () => {
    if (!color.field) return rgb(color.value);
    if (typeof color.domain[0] === "string") return choice(color) ? rgb(choice(color)) : NULL_COLOR;
    return [0, 1, 2].map((channel) =>
      mix(
        color.range.map((end) => rgb(end)[channel]),
        part(color),
      ),
    );
  };
  return {
    ink: ink(),
    radius:
      (size?.field
        ? Math.sqrt(
            mix(
              size.range.map((end) => end * end),
              part(size),
            ),
          )
        : (size?.value ?? 3)) / 2,
    alpha: opacity?.field ? mix(opacity.range, part(opacity)) : (opacity?.value ?? 1),
    outside: SHAPES[shape?.field ? (choice(shape) ?? shape.range[0]) : (shape?.value ?? "circle")],
  };
}

/** On white. Translucent markers give the mean of their colours, each weighted by its optical depth. */
export function paintMarkers(rows, spec, passes, { width, height }, ratio = 1) {
  const isOpaque = !spec.opacity?.field && (spec.opacity?.value ?? 1) === 1;
  const sums = new Float64Array(width * height * 4);
  for (const [row, place] of places(rows, spec, width, height).entries()) {
    if (!place || !passes(row)) continue;
    const [[x, y], style] = [place, styleOf(spec, rows, row)];
    const radius = style.radius * ratio;
    for (let line = Math.max(0, Math.floor(y - radius - 1)); line < Math.min(height, y + radius + 1); line++) {
      for (let column = Math.max(0, Math.floor(x - radius - 1)); column < Math.min(width, x + radius + 1); column++) {
        const outside = style.outside(column + 0.5 - x, line + 0.5 - y, radius);
        const alpha = style.alpha * Math.min(1, Math.max(0, 0.5 - outside));
        const edge = spec.stroke ? Math.min(1, Math.max(0, outside + spec.stroke.width * ratio + 0.5)) : 0;
        const [amount, kept] = isOpaque ? [alpha, 1 - alpha] : [-Math.log(Math.max(1 - alpha, 1e-5)), 1];
        for (let part = 0; part < 4; part++) {
          const own =
            part === 3 ? 1 : style.ink[part] + (edge && edge * (rgb(spec.stroke.value)[part] - style.ink[part]));
          const at = 4 * (line * width + column) + part;
          sums[at] = sums[at] * kept + own * amount;
        }
      }
    }
  }
  const data = sums.map((sum, at) => {
    const total = sums[at | 3];
    const alpha = isOpaque ? total : 1 - Math.exp(-total);
    return total > 0 ? 255 + alpha * (sum / total - 255) : 255;
  });
  return { width, height, data };
}

/**
 * `mean` bounds the difference as a part of all the ink, and `worst` that of any pixel's channel, out of 255. With
 * `reach`, a pixel may be anything between the others that near it.
 */
export function assertAlike(actual, expected, { mean, worst, reach = 0 }, what = "") {
  const { width, height } = expected;
  assert.deepEqual([actual.width, actual.height], [width, height]);
  let [ink, error] = [0, 0];
  for (let at = 0; at < 4 * width * height; at += at % 4 === 2 ? 2 : 1) {
    const [x, y, found] = [(at >> 2) % width, Math.floor((at >> 2) / width), actual.data[at]];
    ink += 255 - expected.data[at];
    error += Math.abs(found - expected.data[at]);
    if (Math.abs(found - expected.data[at]) <= worst) continue;
    const near = [];
    for (let line = y - reach; line <= y + reach; line++) {
      for (let column = x - reach; column <= x + reach; column++)
        near.push(expected.data[4 * (line * width + column) + (at % 4)] ?? found);
    }
    const isBetween = Math.min(...near) - worst <= found && found <= Math.max(...near) + worst;
    assert.ok(isBetween, `pixel ${x}, ${y} has ${found}, not ${Math.round(expected.data[at])} ${what}`);
  }
  assert.ok(ink > 255, `the view has rows in it ${what}`);
  assert.ok(error / ink < mean, `the picture differs by ${((100 * error) / ink).toFixed(1)}% of its ink ${what}`);
}
