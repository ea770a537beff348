// GPUs other than the usual one: those that cannot blend float32, and those that prefer the first provoking vertex.

import assert from "node:assert/strict";
import { after, afterEach, test } from "node:test";
import { PNG } from "pngjs";
import { startStage, withoutFloatBlend } from "./harness.js";
import { assertAlike } from "./markers.js";
import { PLAIN, screenshot, seeded, view } from "./picture.js";

const { uniform, normal } = seeded(16);
const column = (rows, value) => Array.from({ length: rows }, (_, row) => value(row));
const cloud = { x: column(400_000, normal), y: column(400_000, normal) };
cloud.kind = cloud.x.map((x) => (uniform() < (x > 0 ? 0.8 : 0.3) ? "a" : "b"));
const stage = await startStage({
  cloud,
  // Two places side by side, of which one has thirty times the rows of the other.
  piles: {
    x: column(124_000, (row) => (row < 120_000 ? 239 : 242)),
    y: column(124_000, () => 160),
    kind: column(124_000, (row) => (row < 120_000 ? "a" : "b")),
  },
  // Two bundles of lines that cross, of which one has five times the lines of the other.
  bundles: {
    line: column(24_000, (row) => row >> 1),
    x: column(24_000, (row) => row % 2),
    y: column(24_000, (row) => (row < 20_000 ? row % 2 : 1 - (row % 2))),
    kind: column(24_000, (row) => (row < 20_000 ? "a" : "b")),
  },
  // 4,096 rows, each in a cell of its own, all under one large marker.
  crowd: { x: column(4096, (row) => 208 + (row % 64)), y: column(4096, (row) => 128 + (row >> 6)) },
});
afterEach(() => stage.clear());
after(() => stage.stop());

const KINDS = { field: "kind", domain: ["a", "b"], range: ["#dd2200", "#0044cc"] };
const BASE = { ...PLAIN, color: KINDS, opacity: { value: 0.5 } };
const POINTS = { ...BASE, dataset: "cloud", size: { value: 16 } };
const BUNDLES = {
  ...BASE,
  dataset: "bundles",
  mark: "line",
  x: { field: "x" },
  y: { field: "y" },
  series: { field: "line" },
  size: { value: 24 },
};

const SPECS = {
  "a cloud that is a few markers wide": { ...POINTS, size: { value: 40 }, ...view([-33, 33], [-22, 22]) },
  "a cloud within one marker": { ...POINTS, ...view([-900, 900], [-600, 600]) },
  "two piles of unlike weights": { ...POINTS, dataset: "piles", ...view([0, 480], [0, 320]) },
  "lines that cross": BUNDLES,
  "parallel coordinates": {
    ...BASE,
    dataset: "piles",
    mark: "parallel",
    dimensions: [{ field: "x", domain: [0, 480] }, { field: "y" }],
    size: { value: 8 },
    opacity: { value: 0.9 },
  },
  "thousands of faint squares": {
    ...PLAIN,
    dataset: "crowd",
    ...view([0, 480], [0, 320]),
    shape: { value: "square" },
    size: { value: 70 },
    opacity: { value: 0.0009 },
  },
  "a density": { ...PLAIN, dataset: "cloud", mark: "density", color: KINDS, ...view([-300, 300], [-200, 200]) },
};

for (const [name, spec] of Object.entries(SPECS)) {
  test(`float16 gives the float32 picture of ${name}`, async () => {
    const expected = await screenshot(await stage.plot(spec));
    const actual = await screenshot(await stage.plot(spec, { before: withoutFloatBlend }));
    assertAlike(actual, expected, { mean: 0.01, worst: 6 });
  });
}

test("the crossings of thousands of lines weight their colours as the server's picture does", async () => {
  const request = { method: "POST", body: JSON.stringify({ spec: BUNDLES, width: 480, height: 320 }) };
  const response = await fetch(`${stage.server.url}/api/v1/render`, request);
  const expected = PNG.sync.read(Buffer.from(await response.arrayBuffer()));
  assertAlike(await screenshot(await stage.plot(BUNDLES)), expected, { mean: 0.02, worst: 24, reach: 1 });
});

test("flat varyings come from the first vertex where the browser offers that, also in a restored context", async () => {
  const offerExtension = () => {
    window.conventions = [];
    const extension = {
      FIRST_VERTEX_CONVENTION_WEBGL: 0x8e4d,
      provokingVertexWEBGL: (convention) => conventions.push(convention),
    };
    const { getExtension } = WebGL2RenderingContext.prototype;
    WebGL2RenderingContext.prototype.getExtension = function (name) {
      return name === "WEBGL_provoking_vertex" ? extension : getExtension.call(this, name);
    };
  };
  const page = await stage.plot({ dataset: "crowd" }, { before: offerExtension });
  assert.deepEqual(await page.evaluate(() => conventions), [0x8e4d]);
  await page.evaluate(async () => {
    const [gl] = seen.contexts;
    const loss = gl.getExtension("WEBGL_lose_context");
    const next = (type) => new Promise((resolve) => gl.canvas.addEventListener(type, () => setTimeout(resolve)));
    await Promise.all([next("webglcontextlost"), loss.loseContext()]);
    await Promise.all([next("webglcontextrestored"), loss.restoreContext()]);
  });
  assert.deepEqual(await page.evaluate(() => conventions), [0x8e4d, 0x8e4d]);
});
