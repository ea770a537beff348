// What is on screen, against brute force.

import assert from "node:assert/strict";
import { readdir, readFile } from "node:fs/promises";
import { after, afterEach, test } from "node:test";
import { BROWSER } from "./browsers.js";
import { startStage, withoutFloatBlend } from "./harness.js";
import { assertPicture, clusters, PLAIN, places, screenshot, seeded, show, view } from "./picture.js";

const { uniform } = seeded(99);
const column = (rows, value) => Array.from({ length: rows }, (_, row) => value(row));
const STACKS = [1, 2, 10, 100, 693, 2000, 5000];
const data = {
  clusters: clusters(120_000),
  sparse: { x: column(150, uniform), y: column(150, uniform) },
  stacks: { x: STACKS.flatMap((rows, index) => column(rows, () => index + 0.5)) },
  // 4,096 rows, each in a cell of its own, all under one large marker.
  crowd: { x: column(4096, (row) => 208 + (row % 64)), y: column(4096, (row) => 128 + (row >> 6)) },
  // 300 rows a second for half an hour.
  epoch: { x: column(540_000, (row) => 1.7e12 + (row * 10) / 3), y: column(540_000, (row) => (row * 7) % 10) },
  tiny: { x: column(150, () => uniform() * 1e-300), y: column(150, () => (uniform() - 0.5) * 1e300) },
  close: { x: column(150, () => 1e8 + uniform() * 1e-5), y: column(150, (row) => 1e8 + ((row % 5) - 2) * 2 ** -26) },
  outlier: { x: column(150, (row) => (row ? 1 + uniform() * 1e-9 : 1e18)), y: column(150, uniform) },
  holes: {
    x: column(3000, (row) => (row > 500 && row < 2900 ? [null, "NaN", "inf"][row % 3] : row)),
    y: column(3000, (row) => (row % 10 === 0 ? -(row % 20) : 10 ** (4 * uniform()))),
  },
};
data.stacks.y = data.stacks.x.map(() => 0);
const APART = { slack: Math.SQRT2 / 8 + 0.05 };

const stage = await startStage(data);
afterEach(() => stage.clear());
after(() => stage.stop());

test("opaque and translucent pictures match brute force through pans and zooms", async () => {
  const page = await stage.plot({ dataset: "clusters", ...PLAIN });
  const [x, y] = [data.clusters.x[1], data.clusters.y[1]];
  const views = [
    view(null, null),
    view([x - 1, x + 1], [y - 1, y + 1]),
    view([x - 0.6, x + 1.4], [y - 1, y + 1]),
    view([x - 0.01, x + 0.01], [0, 10]),
    view([x + 0.05, x - 0.05], [y + 0.02, y - 0.02]),
    view([-3, 14], [y - 2, y + 3]),
  ];
  for (const next of views) {
    for (const [size, opacity] of [
      [3, 1],
      [6, 0.02],
    ]) {
      await show(page, { ...next, size: { value: size }, opacity: { value: opacity } });
      await assertPicture(page, data.clusters);
    }
  }
});

test("log and symlog axes match brute force", async () => {
  const page = await stage.plot({ dataset: "clusters", ...PLAIN, x: { scale: "log" }, y: { scale: "symlog" } });
  await assertPicture(page, data.clusters);
});

for (const ratio of [1, 1.25, 2]) {
  test(`marks are sharp and in place at a pixel ratio of ${ratio}`, async () => {
    const page = await stage.plot({ dataset: "sparse", ...PLAIN, size: { value: 7 } }, { deviceScaleFactor: ratio });
    const canvas = await page.locator("canvas").evaluate((canvas) => [canvas.width, canvas.height]);
    assert.deepEqual(canvas, [480 * ratio, 320 * ratio]);
    await assertPicture(page, data.sparse, APART);
  });
}

for (const [name, before] of [
  ["float32", undefined],
  ["float16", withoutFloatBlend],
]) {
  test(`n stacked markers of opacity a cover 1 - (1 - a)^n, in ${name}`, async () => {
    const page = await stage.plot(
      { dataset: "stacks", ...PLAIN, ...view([0, 8], [-1, 1]), size: { value: 12 } },
      { before },
    );
    for (const opacity of [0.001, 0.03, 0.5]) {
      await show(page, { opacity: { value: opacity } });
      const { alpha, width } = await screenshot(page);
      STACKS.forEach((rows, index) => {
        const [seen, expected] = [alpha[160 * width + 60 * index + 30], 1 - (1 - opacity) ** rows];
        assert.ok(Math.abs(seen - expected) < 1.5 / 255, `${rows} at ${opacity}: ${seen}, not ${expected}`);
      });
    }
    await show(page, {
      dataset: "crowd",
      ...view([0, 480], [0, 320]),
      size: { value: 100 },
      opacity: { value: 0.001 },
    });
    const seen = (await screenshot(page)).alpha[160 * 480 + 240];
    assert.ok(Math.abs(seen - (1 - 0.999 ** 4096)) < 0.01, `4096 neighbours cover ${seen}`);
  });
}

test("large markers show when centred outside, even beyond the GPU's largest point", async () => {
  const smallPoints = () => {
    const { getParameter } = WebGL2RenderingContext.prototype;
    WebGL2RenderingContext.prototype.getParameter = function (name) {
      return name === this.ALIASED_POINT_SIZE_RANGE ? new Float32Array([1, 64]) : getParameter.call(this, name);
    };
  };
  for (const before of [undefined, smallPoints]) {
    const style = { size: { value: 120 }, opacity: { value: 0.2 } };
    const page = await stage.plot(
      { dataset: "sparse", ...PLAIN, ...view([0.3, 0.7], [0.3, 0.7]), ...style },
      { before },
    );
    await assertPicture(page, data.sparse, APART);
    assert.equal(await page.evaluate(() => seen.quads > 0), Boolean(before));
  }
});

test("epoch times zoomed to a few rows each have their own pixel, and hold still in a pan", async () => {
  const page = await stage.plot({ dataset: "epoch", ...PLAIN, x: { scale: "time" }, size: { value: 5 } });
  await show(page, view([1.7e12 + 900_000, 1.7e12 + 900_030], [-1, 10]));
  const first = await screenshot(page);
  await assertPicture(page, data.epoch, APART);
  // One millisecond is 16 pixels.
  for (const millis of [1, 2, 3]) {
    await show(page, { x: { domain: [1.7e12 + 900_000 + millis, 1.7e12 + 900_030 + millis] } });
    const { alpha } = await screenshot(page);
    const moved = (value, at) =>
      at % 480 >= 480 - 16 * millis || Math.abs(value - first.alpha[at + 16 * millis]) < 0.01;
    assert.ok(alpha.every(moved), `after ${millis} ms`);
  }
});

test("the picture does not depend on the data's magnitude", async () => {
  const page = await stage.plot({ dataset: "tiny", ...PLAIN, size: { value: 7 } });
  await assertPicture(page, data.tiny, APART);
  await show(page, { dataset: "close", y: { domain: [1e8 - 4e-8, 1e8 + 4e-8] } });
  await assertPicture(page, data.close);
  await show(page, { dataset: "outlier" });
  await assertPicture(page, data.outlier);
  await show(page, { x: { domain: [1, 1 + 1e-9] } });
  await assertPicture(page, data.outlier, APART);
});

test("rows with no place on the axes are left out, and the plot says how many", async () => {
  const page = await stage.plot({ dataset: "holes", ...PLAIN, y: { scale: "log" } });
  await assertPicture(page, data.holes);
  await show(page, { chrome: true });
  const note = "Not shown: 2,399 rows missing or infinite; 61 rows zero or negative on a log axis";
  assert.equal(await page.getByRole("status").textContent(), note);
  const { rows, rowsOmitted, rowsDrawn } = await page.evaluate(() => plot.stats);
  assert.deepEqual([rows, rowsOmitted, rowsDrawn], [3000, 2460, 540]);
});

test("a pick gives the row under a mark, and nothing where there is none", async () => {
  const page = await stage.plot({ dataset: "sparse", ...PLAIN, ...view([0, 2], [0, 1]) });
  const all = places(data.sparse, await page.evaluate(() => plot.spec), 480, 320);
  const picked = await page.evaluate((all) => Promise.all(all.map((place) => plot.pick(...place))), all);
  assert.deepEqual(
    picked,
    all.map((_, row) => ({ row, values: { x: data.sparse.x[row], y: data.sparse.y[row] } })),
  );
  assert.deepEqual(await page.evaluate(() => Promise.all([plot.pick(400, 100), plot.pick(-5, 9999)])), [null, null]);
});

test("every shader compiles", async () => {
  const folder = new URL("../../shaders/", import.meta.url);
  const files = await Promise.all(
    (await readdir(folder, { recursive: true }))
      .filter((name) => name.includes(".") && !(name === "sum32.glsl" && BROWSER === "chromium-float16"))
      .map((name) => readFile(new URL(name, folder), "utf8")),
  );
  const compiled = [];
  const dimensions = [{ field: "x" }, { field: "y" }];
  for (const before of [undefined, withoutFloatBlend]) {
    const page = await stage.plot({ dataset: "sparse", mark: "splatter" }, { before });
    for (const spec of [
      { dataset: "clusters", tolerance: 0.25 },
      { dataset: "sparse", mark: "parallel", dimensions },
    ])
      await page.evaluate((spec) => Object.assign(plot, { spec }).settled(), spec);
    compiled.push(...(await page.evaluate(() => seen.shaders)));
  }
  for (const file of files)
    assert.ok(
      compiled.some(({ ok, source }) => ok && source.includes(file)),
      file.slice(0, 80),
    );
});
