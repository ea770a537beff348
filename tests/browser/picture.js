// The picture that painting every row would give, and real screenshots to compare with it.

import assert from "node:assert/strict";
import { PNG } from "pngjs";

/** Black markers on white with no chrome, so that a pixel's darkness is its alpha. */
export const PLAIN = { chrome: false, background: "white", color: { value: "black" } };

export function seeded(seed) {
  let state = seed;
  const uniform = () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
  return { uniform, normal: () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform()) };
}

/** Clusters of several widths, with a thin scatter between them. */
export function clusters(rows) {
  const { uniform, normal } = seeded(12345);
  const centres = [0.002, 0.01, 0.04, 0.1].map((width) => ({ x: 2 + 6 * uniform(), y: 2 + 6 * uniform(), width }));
  const points = Array.from({ length: rows }, (_, row) => {
    const { x, y, width } = centres[row % 4];
    return row % 97 === 0 ? [10 * uniform(), 10 * uniform()] : [x + 8 * width * normal(), y + 8 * width * normal()];
  });
  return { x: points.map((point) => point[0]), y: points.map((point) => point[1]) };
}

export async function screenshot(page, selector = "#plot") {
  const { width, height, data } = PNG.sync.read(await page.locator(selector).screenshot());
  return {
    width,
    height,
    data,
    alpha: Float64Array.from({ length: width * height }, (_, at) => 1 - data[at * 4] / 255),
  };
}

const SCALES = { log: Math.log, symlog: (value) => Math.sign(value) * Math.log1p(Math.abs(value)) };

/** Each row's place in pixels from the top left. */
export function places(rows, spec, width, height) {
  const fraction = ({ scale, domain }) => {
    const forward = SCALES[scale] ?? ((value) => value);
    const [start, end] = domain.map((end) => forward(typeof end === "string" ? Date.parse(end) : end));
    return (value) => (forward(value ?? Number.NaN) - start) / (end - start);
  };
  const [x, y] = [fraction(spec.x), fraction(spec.y)];
  const all = rows[spec.x.field].map((value, row) => [x(value) * width, (1 - y(rows[spec.y.field][row])) * height]);
  return all.map((place) => (place.every(Number.isFinite) ? place : undefined));
}

/** Paints a disc for every row, one over another. */
function paint(points, { width, height }, radius, opacity) {
  const clear = new Float64Array(width * height).fill(1);
  for (const [x, y] of points) {
    for (let row = Math.max(0, Math.floor(y - radius - 1)); row < Math.min(height, y + radius + 1); row++) {
      for (let column = Math.max(0, Math.floor(x - radius - 1)); column < Math.min(width, x + radius + 1); column++) {
        const coverage = Math.min(1, Math.max(0, radius + 0.5 - Math.hypot(column + 0.5 - x, row + 0.5 - y)));
        clear[row * width + column] *= 1 - opacity * coverage;
      }
    }
  }
  return clear.map((through) => 1 - through);
}

/**
 * Asserts that the screen shows all of the rows. A row may be drawn up to `slack` CSS pixels from
 * its place, so every pixel must lie between the pictures of markers that much smaller and larger.
 * The default is a cell's diagonal; where no rows share a cell, an eighth of it will do.
 */
export async function assertPicture(page, rows, { slack = Math.SQRT2, selector = "#plot" } = {}) {
  const [spec, ratio] = await page.locator(selector).evaluate((plot) => [plot.spec, devicePixelRatio]);
  const actual = await screenshot(page, selector);
  const points = places(rows, spec, actual.width, actual.height).filter(Boolean);
  const [least, ideal, most] = [-slack, 0, slack].map((grown) =>
    paint(points, actual, ((spec.size?.value ?? 3) / 2 + grown) * ratio, spec.opacity?.value ?? 1),
  );
  let [ink, error] = [0, 0];
  actual.alpha.forEach((alpha, at) => {
    if (alpha < least[at] - 0.012 || alpha > most[at] + 0.012) {
      const place = `${at % actual.width}, ${Math.floor(at / actual.width)}`;
      assert.fail(`pixel ${place} is ${alpha.toFixed(3)}, not from ${least[at].toFixed(3)} to ${most[at].toFixed(3)}`);
    }
    ink += ideal[at];
    error += Math.abs(alpha - ideal[at]);
  });
  assert.ok(ink > 1, "the view has rows in it");
  assert.ok(error / ink < 0.12, `the picture differs by ${((100 * error) / ink).toFixed(1)}% of its ink`);
}

/** Patches the spec of `plot`, and waits for the picture. */
export function show(page, patch) {
  return page.evaluate((patch) => {
    plot.update(patch);
    return plot.settled();
  }, patch);
}

export function view(x, y) {
  return { x: { domain: x }, y: { domain: y } };
}

/** Starts listening for `plot` to enter a state, and gives a function that waits until it has. */
export async function expectState(page, wanted) {
  await page.evaluate(() => {
    const states = [];
    window.states = states;
    plot.addEventListener("status", ({ detail }) => states.push(detail.state));
  });
  return () => page.waitForFunction((wanted) => states.includes(wanted), wanted, { polling: 20 });
}
