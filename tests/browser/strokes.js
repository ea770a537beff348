// The picture that stroking every line would give.

import assert from "node:assert/strict";
import { places, screenshot } from "./picture.js";

/** The unbroken stretches of each line, in the order of drawing, as pixels and with their series. */
export function strokes(rows, spec, width, height) {
  const points = places(rows, spec, width, height);
  const [series, order] = [spec.series, spec.order].map((channel) => (row) => (channel ? rows[channel.field][row] : 0));
  const sorted = points.map((_, row) => row).sort((a, b) => series(a) - series(b) || order(a) - order(b) || a - b);
  const all = [];
  sorted.forEach((row, index) => {
    const before = sorted[index - 1];
    if (!points[row]) return;
    if (!points[before] || series(before) !== series(row)) all.push({ series: series(row), points: [] });
    all.at(-1).points.push(points[row]);
  });
  return all;
}

/** How much of each pixel that it touches a round-joined stroke covers. */
export function coverage(points, { width, height }, radius) {
  const covered = new Map();
  points.slice(points.length > 1 ? 1 : 0).forEach(([bx, by], index) => {
    const [ax, ay] = points[index];
    const [dx, dy, reach] = [bx - ax, by - ay, radius + 1];
    const last = Math.min(height, Math.max(ay, by) + reach);
    for (let row = Math.max(0, Math.floor(Math.min(ay, by) - reach)); row < last; row++) {
      const xs = [row - reach, row + 1 + reach].map(
        (y, end) => ax + dx * Math.min(1, Math.max(0, dy ? (y - ay) / dy : end)),
      );
      const right = Math.min(width, Math.max(...xs) + reach);
      for (let column = Math.max(0, Math.floor(Math.min(...xs) - reach)); column < right; column++) {
        const [px, py] = [column + 0.5 - ax, row + 0.5 - ay];
        const along = Math.min(1, Math.max(0, (px * dx + py * dy) / (dx * dx + dy * dy || 1)));
        const part = Math.min(1, radius + 0.5 - Math.sqrt((px - along * dx) ** 2 + (py - along * dy) ** 2));
        if (part > (covered.get(row * width + column) ?? 0)) covered.set(row * width + column, part);
      }
    }
  });
  return covered;
}

/** Paints each stroke once, over those before it, as SVG does. */
function paint(all, size, radiusOf, opacity) {
  const clear = new Float64Array(size.width * size.height).fill(1);
  for (const { points } of all) {
    for (const [at, part] of coverage(points, size, radiusOf(points))) clear[at] *= 1 - opacity * part;
  }
  return clear.map((through) => 1 - through);
}

/**
 * Asserts that the screen shows all of the lines. Each may be drawn up to `slack` CSS pixels from its place, so
 * every pixel must lie between the pictures of lines that much thinner and thicker. The default is a cell's
 * diagonal. Translucent strokes must not cross themselves.
 */
export async function assertLines(page, rows, { slack = Math.SQRT2, error: most = 0.06, spare = 0.02 } = {}) {
  const [spec, ratio] = await page.locator("#plot").evaluate((plot) => [plot.spec, devicePixelRatio]);
  const [actual, width, opacity] = [await screenshot(page), spec.size?.value ?? 1.5, spec.opacity?.value ?? 1];
  const all = strokes(rows, spec, actual.width, actual.height);
  const [least, ideal, fullest] = [-slack, 0, slack].map((grown) =>
    paint(all, actual, (points) => (Math.max(width, points.length > 1 ? 0 : 3) / 2 + grown) * ratio, opacity),
  );
  let [ink, error] = [0, 0];
  actual.alpha.forEach((alpha, at) => {
    // Where an opaque line passes a pixel twice, the two soft edges add up.
    const ceiling = opacity === 1 && fullest[at] > 0 && slack > 1 ? 1 : fullest[at];
    // Where a piece meets a crossing, half a cell of the line may be drawn twice or not at all.
    const room = Math.max(spare, opacity < 1 && slack > 1 ? opacity / 2 : 0);
    if (alpha < least[at] - room || alpha > ceiling + room) {
      const place = `${at % actual.width}, ${Math.floor(at / actual.width)}`;
      assert.fail(`pixel ${place} is ${alpha.toFixed(3)}, not from ${least[at].toFixed(3)} to ${ceiling.toFixed(3)}`);
    }
    ink += ideal[at];
    error += Math.abs(alpha - ideal[at]);
  });
  assert.ok(ink > 1, "the view has lines in it");
  assert.ok(error / ink < most, `the picture differs by ${((100 * error) / ink).toFixed(1)}% of its ink`);
}

export function pixel({ data, width }, x, y) {
  const at = 4 * (Math.floor(y) * width + Math.floor(x));
  return [...data.subarray(at, at + 3)];
}
