// Splatterplots, against a kernel density that is summed over every row.

import assert from "node:assert/strict";
import { after, afterEach, test } from "node:test";
import { assertExports } from "./exports.js";
import { startStage, withoutFloatBlend } from "./harness.js";
import { rgb } from "./markers.js";
import { PLAIN, places, screenshot, seeded, show, view } from "./picture.js";
import { pixel } from "./strokes.js";

const { uniform, normal } = seeded(21);
const [WIDTH, HEIGHT] = [480, 320];
const BLOBS = [
  ["a", 4, 4, 0.9, 0.5],
  ["a", 7.5, 6, 0.4, 0.6],
  ["b", 5, 4.3, 0.5, 0.9],
];
// Group b has a hundredth of the rows, and c has only strays.
const rows = { x: [], y: [], kind: [] };
for (let row = 0; row < 60_000; row++) {
  const [kind, x, y, across, up] = BLOBS[row % 100 === 0 ? 2 : Number(row % 3 === 0)];
  const place =
    row % 397 === 1 ? [12 * uniform(), 8 * uniform(), "a"] : [x + across * normal(), y + up * normal(), kind];
  for (const [index, column] of Object.values(rows).entries()) column.push(place[index]);
}
const SPEC = {
  dataset: "rows",
  mark: "splatter",
  ...PLAIN,
  x: { field: "x", domain: [0, 12] },
  y: { field: "y", domain: [0, 8] },
};
const COLORS = { value: null, field: "kind", domain: ["a", "b"], range: ["#e69f00", "#56b4e9"] };

const stage = await startStage({ rows });
afterEach(() => stage.clear());
after(() => stage.stop());

/** At each pixel, as a part of the highest. */
function density(spec, passes = () => true) {
  const { bandwidth = 10 } = spec.splatter ?? {};
  const [sums, reach] = [new Float64Array(WIDTH * HEIGHT), Math.ceil(4 * bandwidth)];
  const kernel = (at, length) => {
    const from = Math.max(0, Math.floor(at) - reach);
    const weights = new Float64Array(Math.max(0, Math.min(length, Math.floor(at) + reach) - from));
    return [from, weights.map((_, step) => Math.exp(-0.5 * ((from + step + 0.5 - at) / bandwidth) ** 2))];
  };
  for (const [x, y] of places(rows, spec, WIDTH, HEIGHT).filter((place, row) => place && passes(row))) {
    const [[left, across], [top, down]] = [kernel(x, WIDTH), kernel(y, HEIGHT)];
    for (let line = 0; line < down.length; line++)
      for (let column = 0; column < across.length; column++)
        sums[(top + line) * WIDTH + left + column] += down[line] * across[column];
  }
  const most = sums.reduce((a, b) => Math.max(a, b));
  return sums.map((sum) => sum / most);
}

/** Whether every pixel so near one passes a test. */
function allNear(at, reach, holds) {
  const [x, y] = [at % WIDTH, Math.floor(at / WIDTH)];
  for (let dy = -reach; dy <= reach; dy++)
    for (let dx = -reach; dx <= reach; dx++)
      if (
        Math.hypot(dx, dy) <= reach &&
        !holds(Math.min(Math.max(y + dy, 0), HEIGHT - 1) * WIDTH + Math.min(Math.max(x + dx, 0), WIDTH - 1))
      )
        return false;
  return true;
}

const specOf = (page) => page.evaluate(() => plot.spec);

for (const [name, before] of [
  ["with", undefined],
  ["without", withoutFloatBlend],
]) {
  test(`the density is within 3% of its peak and the region's edge within 2 pixels, ${name} EXT_float_blend`, async () => {
    const page = await stage.plot({ ...SPEC, size: { value: 0 } }, { before });
    for (const [change, bandwidth] of [
      [{}, 10],
      [view([9, 2.5], [3, 7]), 20],
      [{ x: { scale: "log", domain: [1, 11] }, y: { domain: [1, 9] } }, 6],
    ]) {
      await show(page, { ...change, splatter: { bandwidth, threshold: 1 } });
      const expected = density(await specOf(page));
      // Outside a region, opacity rises with density to 0.4.
      const { alpha } = await screenshot(page);
      const worst = expected.reduce(
        (worst, part, at) => Math.max(worst, part < 0.9 ? Math.abs(alpha[at] / 0.4 - part) : 0),
        0,
      );
      assert.ok(worst < 0.03, `the density is off by ${worst} at a bandwidth of ${bandwidth}`);

      await show(page, { splatter: { threshold: 0.3 } });
      const filled = (await screenshot(page)).alpha;
      let [edge, outline] = [0, 0];
      for (const [at, part] of expected.entries()) {
        const isAlike = (other) => expected[other] > 0.3 === part > 0.3;
        if (filled[at] > 0.7 !== part > 0.3)
          assert.ok(!allNear(at, 2, isAlike), `pixel ${at % WIDTH}, ${Math.floor(at / WIDTH)}`);
        if (filled[at] > 0.93) assert.ok(!allNear(at, 3, isAlike), "the outline is on the edge");
        edge += part > 0.3 && !allNear(at, 1, isAlike);
        outline += filled[at] > 0.93;
      }
      assert.ok(outline > 0.8 * edge && outline < 2 * edge, `${outline} pixels of outline on an edge of ${edge}`);
    }
  });
}

test("each group has its own weights, and overlaps are darker than either", async () => {
  const page = await stage.plot({ ...SPEC, size: { value: 0 } });
  await show(page, { color: COLORS });
  const [spec, picture] = [await specOf(page), await screenshot(page)];
  const [a, b] = COLORS.domain.map((kind) => density(spec, (row) => rows.kind[row] === kind));
  const colorWhere = (holds) => {
    const at = a.findIndex((_, at) => holds(at) && allNear(at, 3, holds));
    assert.ok(at >= 0);
    return pixel(picture, at % WIDTH, Math.floor(at / WIDTH));
  };
  const alone = [colorWhere((at) => a[at] > 0.45 && b[at] < 0.02), colorWhere((at) => b[at] > 0.45 && a[at] < 0.05)];
  for (const [group, color] of alone.entries()) {
    const expected = rgb(COLORS.range[group]).map((part) => 0.85 * part + 0.15 * 255);
    assert.ok(
      color.every((part, channel) => Math.abs(part - expected[channel]) < 12),
      `${color}, not ${expected}`,
    );
  }
  const lightness = ([red, green, blue]) => 0.3 * red + 0.6 * green + 0.1 * blue;
  assert.ok(lightness(colorWhere((at) => a[at] > 0.45 && b[at] > 0.45)) < 0.8 * Math.min(...alone.map(lightness)));
});

/** The centres of the small black discs that stand alone. */
function outliers({ alpha }) {
  const found = [];
  for (const [at, own] of alpha.entries()) {
    const [x, y] = [at % WIDTH, Math.floor(at / WIDTH)];
    if (own < 0.95 || Math.min(x, y, WIDTH - x, HEIGHT - y) < 6 || found.some(([a, b]) => Math.hypot(a - x, b - y) < 4))
      continue;
    const sums = [0, 0, 0];
    let hasNeighbour = false;
    for (let index = 0; index < 81; index++) {
      const [column, line] = [x - 4 + (index % 9), y - 4 + Math.floor(index / 9)];
      const ink = Math.max(0, alpha[line * WIDTH + column] - 0.45);
      hasNeighbour ||= ink > 0 && Math.hypot(column - x, line - y) > 3;
      for (const [part, value] of [column + 0.5, line + 0.5, 1].entries()) sums[part] += ink * value;
    }
    // Two that touch have more, and a neighbour at the rim would pull the centre towards it.
    if (sums[2] < 3.3 && !hasNeighbour) found.push([sums[0] / sums[2], sums[1] / sums[2]]);
  }
  return found;
}

test("outliers are real rows outside the region, thinned by the clutter, and hold still in a pan", async () => {
  const page = await stage.plot(SPEC);
  const [first, all, dense] = [outliers(await screenshot(page)), places(rows, SPEC, WIDTH, HEIGHT), density(SPEC)];
  const isNear =
    ([x, y], reach) =>
    (other) =>
      Math.hypot(other[0] - x, other[1] - y) < reach;
  assert.ok(first.length > 100, `${first.length} outliers`);
  for (const [x, y] of first)
    assert.ok(all.some(isNear([x, y], 0.9)) && dense[Math.floor(y) * WIDTH + Math.floor(x)] < 0.4, `${x}, ${y}`);
  const lone = all.filter(
    ([x, y], row) =>
      row % 397 === 1 && Math.min(x, y, WIDTH - x, HEIGHT - y) > 8 && all.filter(isNear([x, y], 32)).length === 1,
  );
  assert.ok(lone.length > 3 && lone.every((place) => first.some(isNear(place, 0.9))), "a lone row is always shown");

  for (const pixels of [1, 7, 33]) {
    await show(page, view([pixels / 40, 12 + pixels / 40], [-pixels / 40, 8 - pixels / 40]));
    const moved = outliers(await screenshot(page)).map(([x, y]) => [x + pixels, y + pixels]);
    const isInBoth = ([x, y]) => Math.min(x - pixels, y - pixels, WIDTH - x, HEIGHT - y) > 10;
    for (const [some, others] of [
      [first, moved],
      [moved, first],
    ])
      assert.deepEqual(
        some.filter((place) => isInBoth(place) && !others.some(isNear(place, 0.2))),
        [],
        `after ${pixels} pixels`,
      );
  }
  await show(page, { splatter: { clutter: 48 } });
  assert.ok(outliers(await screenshot(page)).length < 0.6 * first.length);
});

test("the sliders change the picture, and send, receive and upload nothing", async () => {
  const page = await stage.open({ url: stage.server.url, viewport: { width: 900, height: 700 } });
  await page.getByLabel("Mark").selectOption("splatter");
  await page.getByLabel("Colour").selectOption("kind");
  const state = async () => {
    const traffic = await page
      .locator("cover-plot")
      .evaluate((plot) => plot.settled().then(() => [seen.sent, seen.uploaded, plot.stats.bytesReceived]));
    return { traffic, picture: (await screenshot(page, "cover-plot")).data };
  };
  let last = await state();
  for (const [name, value] of [
    ["Bandwidth", "24"],
    ["Threshold", "0.1"],
    ["Clutter", "48"],
    ["Bandwidth", "2"],
  ]) {
    await page.getByLabel(name).fill(value);
    const next = await state();
    assert.deepEqual(next.traffic, last.traffic);
    assert.ok(!next.picture.equals(last.picture), name);
    last = next;
  }
});

test("appended rows join their groups", async () => {
  const records = rows.x.map((x, row) => ({ x, y: rows.y[row], kind: rows.kind[row] }));
  await stage.call("POST", "datasets/growing/rows", records.slice(1, 50));
  const style = { color: { ...COLORS, value: undefined } };
  const page = await stage.plot({ ...SPEC, ...style, dataset: "growing" });
  await stage.call("POST", "datasets/growing/rows", [records[0], ...records.slice(50)]);
  await page.waitForFunction(() => plot.stats.rows === 60_000);
  await show(page, { size: { value: 0 } });
  const whole = await stage.plot({ ...SPEC, ...style, size: { value: 0 } });
  assert.ok((await screenshot(page)).data.equals((await screenshot(whole)).data));
});

test("exports match the screen", async () => {
  await assertExports(stage, { ...SPEC, color: { ...COLORS, value: undefined } }, 0.25);
});
