// Lines on screen, against brute force.

import assert from "node:assert/strict";
import { after, afterEach, test } from "node:test";
import { startStage, withoutFloatBlend } from "./harness.js";
import { PLAIN, screenshot, seeded, show, view } from "./picture.js";
import { assertLines, coverage, pixel, strokes } from "./strokes.js";

const { uniform, normal } = seeded(7);
const column = (rows, value) => Array.from({ length: rows }, (_, row) => value(row));
const walk = (rows) => {
  let sum = 0;
  return column(rows, () => {
    sum += normal();
    return sum;
  });
};
const waves = (count, samples) => {
  const shapes = column(count, () => [normal(), 1 + 5 * uniform(), 7 * uniform()]);
  const x = column(count * samples, (row) => Math.floor(row / count) / (samples - 1));
  const y = x.map((x, row) => shapes[row % count][0] + Math.sin(x * shapes[row % count][1] + shapes[row % count][2]));
  return { x, y, s: column(count * samples, (row) => row % count) };
};
const STACKS = [1, 2, 10, 100, 400];
const data = {
  series: { x: column(60_000, (row) => 1.7e12 + row * 3), y: walk(60_000).map((y, row) => (row === 777 ? 500 : y)) },
  walk: { x: walk(40_000), y: walk(40_000) },
  waves: waves(1200, 40),
  few: waves(6, 300),
  sticks: { x: column(6000, uniform), y: column(6000, (row) => (row % 3 === 2 ? null : uniform())) },
  arc: { x: column(30_001, (row) => Math.cos(row / 5500)), y: column(30_001, (row) => Math.sin(row / 5500)) },
  gaps: { x: column(12, (row) => row), y: [1, 5, null, 3, "NaN", "inf", 2, 8, 0, 4, 6, 2] },
  unsorted: { x: [3, 1, 1, 4, 0, 2], y: [0, 1, 4, 2, 3, 5] },
  // Slanting lines, each drawn so many times over.
  stacks: { s: column(2 * 513, (row) => row >> 1), x: column(2 * 513, (row) => row % 2) },
  // A level line for each of 300 names, and one with no name.
  named: {
    x: column(602, (row) => row % 2),
    y: column(602, (row) => row >> 1),
    name: column(602, (row) => (row < 2 ? null : `<b>${String(row >> 1).padStart(3, "0")}`)),
  },
  prices: { t: [0, 1, 2, 3], low: [1, 2, 1, 2], high: [7, 8, 9, 7] },
};
data.stacks.y = STACKS.flatMap((count, index) => column(2 * count, (row) => index + 0.8 * (row % 2)));
const LINE = { ...PLAIN, mark: "line", x: { field: "x" }, y: { field: "y" } };
const BY_SERIES = { series: { field: "s" } };
const EXACT = { slack: 0.1, error: 0.02, spare: 0.08 };

const stage = await startStage(data);
afterEach(() => stage.clear());
after(() => stage.stop());

/** The fitted view, then others given as fractions of it. */
async function tour(page, check) {
  const fit = await page.evaluate(() => plot.spec);
  const part = ({ domain }, fractions) => fractions.map((fraction) => domain[0] + fraction * (domain[1] - domain[0]));
  await check();
  for (const [x0, x1, y0, y1] of [
    [0.3, 0.6, 0.2, 0.8],
    [0.35, 0.65, 0.2, 0.8],
    [0.5, 0.49, 0, 1],
    [-1, 2.5, 1.5, -0.5],
  ]) {
    await show(page, view(part(fit.x, [x0, x1]), part(fit.y, [y0, y1])));
    await check();
  }
}

for (const [dataset, more] of [["series"], ["walk"], ["few", BY_SERIES], ["sticks"]]) {
  test(`opaque lines match brute force through pans and zooms: ${dataset}`, async () => {
    const page = await stage.plot({ ...LINE, dataset, ...more });
    await tour(page, () => assertLines(page, data[dataset], { error: 0.1 }));
    await show(page, { ...view(null, null), size: { value: 7 } });
    await assertLines(page, data[dataset], { error: 0.06 });
  });
}

for (const [dataset, more] of [["waves", BY_SERIES], ["sticks"]]) {
  test(`translucent lines match brute force through pans and zooms: ${dataset}`, async () => {
    const page = await stage.plot({ ...LINE, dataset, ...more, opacity: { value: 0.02 } });
    await tour(page, () => assertLines(page, data[dataset]));
    await show(page, { ...view(null, null), size: { value: 5 }, opacity: { value: 0.005 } });
    await assertLines(page, data[dataset], { error: 0.06 });
  });
}

test("a curve of tiny segments is even at any width and ratio, with no beads at joins or at the edges of tiles", async () => {
  const coarse = Object.fromEntries(
    Object.entries(data.arc).map(([name, all]) => [name, all.filter((_, row) => row % 100 === 0)]),
  );
  for (const deviceScaleFactor of [1, 2]) {
    const page = await stage.plot({ ...LINE, dataset: "arc" }, { deviceScaleFactor });
    for (const [size, opacity] of [
      [1.5, 1],
      [30, 1],
      [2, 0.4],
      [30, 0.4],
    ]) {
      await show(page, { size: { value: size }, opacity: { value: opacity } });
      await assertLines(page, coarse, EXACT);
    }
  }
});

test("n lines of opacity a cover 1 - (1 - a)^n, with or without float32 blending", async () => {
  for (const before of [undefined, withoutFloatBlend]) {
    const style = { size: { value: 8 }, opacity: { value: 0.01 }, ...BY_SERIES };
    const spec = {
      ...LINE,
      dataset: "stacks",
      ...style,
      x: { field: "x", domain: [0, 1] },
      y: { field: "y", domain: [0, 5] },
    };
    const { alpha, width, height } = await screenshot(await stage.plot(spec, { before }));
    STACKS.forEach((count, index) => {
      const middle = alpha[Math.floor(height * (1 - (index + 0.4) / 5)) * width + width / 2];
      assert.ok(Math.abs(middle - (1 - 0.99 ** count)) < 0.01, `${count} lines give ${middle}`);
    });
  }
});

test("a line breaks only where a row has no place, and a row between two gaps is a dot", async () => {
  const page = await stage.plot({ ...LINE, dataset: "gaps", chrome: true });
  assert.equal(await page.locator(".status").textContent(), "Not shown: 3 rows missing or infinite");
  await show(page, { chrome: false });
  await assertLines(page, data.gaps, { error: 0.03 });
  await show(page, { y: { scale: "log" } });
  await assertLines(page, data.gaps, { error: 0.03 });
  assert.equal(await page.evaluate(() => plot.stats.rowsOmitted), 4);
});

test("unsorted and repeated x are joined in row order, or by the order field", async () => {
  const page = await stage.plot({ ...LINE, dataset: "unsorted" });
  await assertLines(page, data.unsorted, { error: 0.03 });
  await show(page, { order: { field: "x" } });
  await assertLines(page, data.unsorted, { error: 0.03 });
});

test("wide lines of several colours hide each other in the order of their series, across the edges of tiles", async () => {
  const page = await stage.plot({ ...LINE, dataset: "few", ...BY_SERIES, color: null, size: { value: 24 } });
  const actual = await screenshot(page);
  const top = new Map();
  for (const { series, points } of strokes(
    data.few,
    await page.evaluate(() => plot.spec),
    actual.width,
    actual.height,
  )) {
    for (const at of coverage(points, actual, 13).keys()) top.delete(at);
    for (const [at, part] of coverage(points, actual, 11)) if (part === 1) top.set(at, series);
  }
  const colors = column(6, () => new Set());
  for (const [at, series] of top) colors[series].add(pixel(actual, at % actual.width, at / actual.width).join());
  assert.deepEqual(
    colors.map((seen) => seen.size),
    [1, 1, 1, 1, 1, 1],
  );
  assert.equal(new Set(colors.flatMap((seen) => [...seen])).size, 6);
});

test("translucent lines of several colours mix to their mean, hidden or not", async () => {
  const style = { ...BY_SERIES, color: null, size: { value: 8 } };
  const spec = {
    ...LINE,
    dataset: "stacks",
    ...style,
    x: { field: "x", domain: [0, 1] },
    y: { field: "y", domain: [0, 5] },
  };
  const page = await stage.plot({ ...spec, opacity: { value: 0.5 } });
  const actual = await screenshot(page);
  const middle = (index) => pixel(actual, actual.width / 2, actual.height * (1 - (index + 0.4) / 5));
  // Ten, a hundred and four hundred lines each have all ten colours equally often.
  for (const index of [3, 4]) assert.ok(middle(index).every((part, at) => Math.abs(part - middle(2)[at]) <= 6));
  assert.ok(Math.max(...middle(2)) < 160 && Math.min(...middle(2)) > 100, `${middle(2)} is the palette's mean`);
});

test("the legend agrees with the lines, colours cycle, and null is grey", async () => {
  const before = () => {
    const { fillText } = CanvasRenderingContext2D.prototype;
    window.labels = new Map();
    CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
      labels.set(text, [x, y]);
      fillText.call(this, text, x, y);
    };
  };
  const spec = {
    dataset: "named",
    mark: "line",
    color: { field: "name" },
    size: { value: 6 },
    y: { domain: [-1, 12] },
  };
  const page = await stage.plot(spec, { before, width: 780 });
  const [labels, actual] = [new Map(await page.evaluate(() => [...labels])), await screenshot(page)];
  const swatch = (name) => pixel(actual, labels.get(name)[0] - 10, labels.get(name)[1] - 0.5);
  const line = (shot, y) =>
    pixel(shot, 400, labels.get("0")[1] + ((labels.get("10")[1] - labels.get("0")[1]) * y) / 10);
  assert.deepEqual(
    [swatch("(none)"), swatch("<b>002"), swatch("<b>004")],
    [0, 2, 4].map((y) => line(actual, y)),
  );
  assert.ok(Math.max(...line(actual, 0)) - Math.min(...line(actual, 0)) < 20);
  const listed = [...labels.keys()].filter((text) => text.startsWith("<b>")).length;
  assert.ok(labels.has("name") && labels.has(`and ${300 - listed} more`));

  await show(page, view(null, [289, 302]));
  assert.deepEqual(line(await screenshot(page), 2), swatch("<b>002"));
});

test("layers share axes that fit them all, keep their order, and are picked from together", async () => {
  const layers = [
    { y: { field: "low" }, color: { value: "red" } },
    { y: { field: "high" }, color: { value: "blue" } },
    { y: { field: "high" }, mark: "point", color: { value: "lime" } },
    { dataset: "unsorted", mark: "point", x: { field: "x" }, y: { field: "y" }, size: { value: 9 } },
  ];
  const page = await stage.plot({
    ...PLAIN,
    dataset: "prices",
    mark: "line",
    x: { field: "t" },
    size: { value: 9 },
    layers,
  });
  const { x, y } = await page.evaluate(() => plot.spec);
  assert.ok(x.domain[0] < 0 && x.domain[1] > 4 && y.domain[0] < 0 && y.domain[1] > 9);
  await show(page, view([-1, 5], [-1, 9 + 1 / 1.5]));
  const place = (x, y) => [80 * (x + 1), 320 - 30 * (y + 1)];
  const colors = async (...points) => {
    const actual = await screenshot(page);
    return points.map((point) => pixel(actual, ...place(...point)).join());
  };
  assert.deepEqual(await colors([1.5, 1.5], [0.5, 7.5], [1, 8], [2, 5]), ["255,0,0", "0,0,255", "0,255,0", "0,0,0"]);
  const pick = (...point) => page.evaluate((place) => plot.pick(...place), place(...point));
  assert.deepEqual(await pick(2.8, 1.8), { row: 3, values: { t: 3, low: 2, high: 7 } });
  assert.deepEqual([(await pick(2, 5)).values, await pick(4, 6)], [{ x: 2, y: 5 }, null]);

  const bytes = await page.evaluate(() => plot.stats.bytesReceived);
  await show(page, { layers: layers.toReversed() });
  assert.deepEqual(await colors([1, 8]), ["0,0,255"]);
  assert.equal(await page.evaluate(() => plot.stats.bytesReceived), bytes);
  assert.deepEqual((await page.evaluate(() => plot.spec)).x.domain, [-1, 5]);
  await show(page, { layers: [{ dataset: "gaps", x: { field: "x" }, y: { field: "y" } }] });
  assert.ok((await page.evaluate(() => plot.spec)).x.domain[1] > 11, "other columns are fitted");
  await assert.rejects(show(page, { layers: [layers[0], { y: { field: "hihg" } }] }), /did you mean `high`/);
});

test("hovering highlights the whole of the nearest line and shows its row", async () => {
  const spec = {
    ...LINE,
    dataset: "named",
    series: { field: "name" },
    x: { domain: [-0.25, 1.25] },
    y: { domain: [0, 8] },
  };
  const page = await stage.plot(spec);
  const before = await screenshot(page);
  await page.mouse.move(380, 320 - 3 * 40 + 5);
  await page.locator(".tooltip").waitFor();
  assert.match(await page.locator(".tooltip").textContent(), /name<b>003row 7/);
  const ink = ({ alpha, width }, y) => column(11, (row) => alpha[(y - 5 + row) * width + 100]).reduce((a, b) => a + b);
  const after = await screenshot(page);
  assert.ok(ink(after, 200) > ink(before, 200) + 0.8 && ink(after, 160) === ink(before, 160));
  await page.mouse.move(380, 320 - 3.5 * 40);
  await page.locator(".highlight").waitFor({ state: "hidden" });
});

test("a return or a change of style sends and uploads no pieces, and a lost context is refilled", async () => {
  const page = await stage.plot({ ...LINE, dataset: "waves", ...BY_SERIES });
  const spent = () => page.evaluate(() => [plot.stats.bytesReceived, seen.uploaded]);
  await show(page, view([0.2, 0.4], [-1, 1]));
  const [bytes, uploaded] = await spent();
  await show(page, { ...view(null, null), color: null });
  await show(page, { color: { value: "black" }, size: { value: 2 } });
  assert.ok((await spent())[0] - bytes < 50 && (await spent())[1] - uploaded < 200 && uploaded > 100_000);

  await show(page, { opacity: { value: 0.02 } });
  await page.evaluate(async () => {
    const [context] = seen.contexts;
    const [losing, event] = [
      context.getExtension("WEBGL_lose_context"),
      (name) => new Promise((done) => context.canvas.addEventListener(name, done)),
    ];
    await Promise.all([event("webglcontextlost"), losing.loseContext()]);
    await new Promise((done) => setTimeout(done));
    await Promise.all([event("webglcontextrestored"), losing.restoreContext()]);
    await plot.settled();
  });
  await assertLines(page, data.waves);
});
