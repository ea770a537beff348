// Colours, sizes, shapes, densities and filters on screen and in exports, against brute force.

import assert from "node:assert/strict";
import { after, afterEach, test } from "node:test";
import { assertExports } from "./exports.js";
import { startStage, withoutFloatBlend } from "./harness.js";
import { assertAlike, NULL_COLOR, paintMarkers, rgb } from "./markers.js";
import { clusters, places, screenshot, seeded, show, view } from "./picture.js";
import { pixel } from "./strokes.js";

const { uniform } = seeded(5);
const column = (rows, value) => Array.from({ length: rows }, (_, row) => value(row));
const any = (choices) => choices[Math.floor(uniform() * choices.length)];
const described = (points) => ({
  ...points,
  kind: points.x.map(() => any(["a", "b", "c", "d", null])),
  value: points.x.map(() => Math.floor(uniform() * 100)),
});
const data = {
  crowd: described(clusters(30_000)),
  scatter: described({ x: column(500, () => 10 * uniform()), y: column(500, () => 10 * uniform()) }),
  // A large marker, then a small one in the same place.
  hidden: { x: [5, 5], y: [5, 5], kind: ["a", "b"], value: [99, 0] },
  many: {
    x: column(301, (row) => (row % 30) + 0.5),
    y: column(301, (row) => Math.floor(row / 30) + 0.5),
    kind: column(301, (row) => (row ? `c${1000 + row}` : null)),
  },
  // A second in all.
  times: {
    x: column(11, (row) => row + 0.5),
    y: column(11, () => 5),
    when: column(11, (row) => new Date(1.7e12 + 100 * row).toISOString()),
    far: column(11, (row) => (row < 7 ? row : 1e9 + row)),
    epoch: column(11, (row) => 1.7e12 + 100 * row),
  },
};
const BARE = {
  chrome: false,
  background: "white",
  x: { field: "x", domain: [0, 10] },
  y: { field: "y", domain: [0, 10] },
};
const KINDS = { field: "kind", domain: ["a", "b", "c"], range: ["#dd2200", "#0044cc", "#00aa33"] };
const SHAPED = { field: "kind", domain: ["a", "b", "c"], range: ["circle", "square", "diamond"] };
const SIZED = { field: "value", domain: [0, 100], range: [4, 18] };
/** For rows that are in cells of their own, and for a crowd. */
const [EXACT, CLOSE] = [
  { mean: 0.04, worst: 56, reach: 1 },
  { mean: 0.05, worst: 90, reach: 2 },
];

const stage = await startStage(data);
afterEach(() => stage.clear());
after(() => stage.stop());

async function assertMarkers(page, rows, tolerance, passes = () => true) {
  const [spec, ratio] = await page.evaluate(() => [plot.spec, devicePixelRatio]);
  const actual = await screenshot(page);
  assertAlike(actual, paintMarkers(rows, spec, passes, actual, ratio), tolerance, JSON.stringify(spec));
}

function randomStyle() {
  const ramp = { field: "value", domain: [10, 90], range: ["#000088", "#ffaa00"] };
  return {
    color: any([KINDS, KINDS, ramp, { value: "#663399" }]),
    size: any([SIZED, { value: 6 }]),
    opacity: any([
      { value: 1 },
      { value: 1 },
      { value: 0.1 },
      { field: "value", domain: [0, 100], range: [0.02, 0.3] },
    ]),
    shape: any([SHAPED, { value: "diamond" }, { value: "circle" }]),
  };
}

function randomFilter({ x, y, kind, value }) {
  const [low, slope] = [Math.floor(uniform() * 60), uniform()];
  return any([
    [[], () => true],
    [[{ field: "value", range: [low, low + 25] }], (row) => value[row] >= low && value[row] <= low + 25],
    [[{ field: "kind", oneOf: ["b", null] }], (row) => ["b", null].includes(kind[row])],
    [
      [{ not: { field: "kind", regex: "[a-c]" } }, { expr: "value % 2" }],
      (row) => !/[a-c]/.test(kind[row] ?? "") && value[row] % 2,
    ],
    [[{ expr: `atan2(y, x) > ${slope}` }], (row) => Math.atan2(y[row], x[row]) > slope],
    [
      [
        {
          fields: ["x", "y"],
          polygon: [
            [-5, -5],
            [15, -5],
            [15, 15],
          ],
        },
      ],
      (row) => x[row] > y[row],
    ],
  ]);
}

test("random encodings and filters match brute force while rows come and go", async () => {
  const { crowd } = data;
  const slice = (from, to) =>
    column(to - from, (row) => Object.fromEntries(Object.keys(crowd).map((name) => [name, crowd[name][from + row]])));
  await stage.call("PUT", "datasets/live", {});
  const page = await stage.plot({ dataset: "live", ...BARE, color: KINDS, filter: [{ expr: "value > 0" }] });
  for (let end = 2000; end <= 30_000; end += 2000) {
    const [[filter, passes], [left, width]] = [
      randomFilter(crowd),
      any([
        [0, 10],
        [2, 6.5],
      ]),
    ];
    await page.evaluate((spec) => (plot.spec = spec), {
      dataset: "live",
      ...BARE,
      ...randomStyle(),
      filter,
      x: { field: "x", domain: [left, left + width] },
    });
    let kept;
    for (const [from, to] of [
      [end - 2000, end - 700],
      [end - 700, end],
    ]) {
      await page.evaluate(() => plot.settled());
      // Each count is new, which tells when the rows have come.
      kept = Math.min(to, 9000 + to / 100);
      await stage.call("PUT", "datasets/live", { retain: { rows: kept } });
      await stage.call("POST", "datasets/live/rows", slice(from, to));
      await page.waitForFunction((kept) => plot.stats.rows === kept, kept, { polling: 20 });
    }
    await page.evaluate(() => plot.settled());
    const isKept = (row) => row < end && row >= end - kept && passes(row);
    await assertMarkers(page, crowd, CLOSE, isKept);
  }
});

for (const [name, options] of [
  ["float32", {}],
  ["float16 at a pixel ratio of 2", { before: withoutFloatBlend, deviceScaleFactor: 2 }],
]) {
  test(`large markers keep their order across tiles, and their borders, in ${name}`, async () => {
    const style = {
      color: KINDS,
      shape: SHAPED,
      size: { ...SIZED, range: [10, 60] },
      stroke: { value: "#000000", width: 2 },
    };
    const page = await stage.plot({ dataset: "scatter", ...BARE, ...style }, options);
    await assertMarkers(page, data.scatter, EXACT);
    for (const patch of [
      view([4, 14], [-3, 7]),
      { opacity: { value: 0.3 } },
      {
        color: { field: null, value: "#00aa33" },
        size: { field: null, value: 20 },
        shape: { field: null, value: "square" },
        stroke: null,
      },
    ]) {
      await show(page, patch);
      await assertMarkers(page, data.scatter, EXACT);
    }
  });
}

test("a large marker is not lost under a small one, and a filter uncovers what was hidden", async () => {
  const page = await stage.plot({ dataset: "hidden", ...BARE, color: KINDS, size: SIZED });
  const colors = async () => [0, 6].map(pixelAt(await screenshot(page)));
  const pixelAt = (image) => (offset) => pixel(image, 240 + offset, 160);
  const [red, blue] = KINDS.range.map(rgb);
  assert.deepEqual(await colors(), [blue, red]);
  const picked = await page.evaluate(() => Promise.all([240, 247, 260].map((x) => plot.pick(x, 160))));
  assert.deepEqual(
    picked.map((hit) => hit?.row),
    [1, 0, undefined],
  );
  await show(page, { size: { field: null, value: 16 } });
  assert.deepEqual(await colors(), [blue, blue]);
  await show(page, { filter: [{ not: { field: "kind", oneOf: ["b"] } }] });
  assert.deepEqual(await colors(), [red, red]);
  assert.equal((await page.evaluate(() => plot.pick(240, 160))).row, 0);
  await show(page, { filter: [{ expr: "false" }], chrome: true });
  assert.equal(await page.getByRole("status").textContent(), "No rows pass the filter");
});

test("every built-in shape differs, and a path is drawn the right way up", async () => {
  const page = await stage.plot({ dataset: "hidden", ...BARE, color: { value: "black" }, size: { value: 40 } });
  const pictures = new Set();
  for (const value of ["circle", "square", "triangle", "cross", "diamond", "star", "triangle-down", "x"]) {
    await show(page, { shape: { value } });
    pictures.add((await screenshot(page)).data.join());
  }
  assert.equal(pictures.size, 8);
  // The letter L.
  await show(page, { shape: { value: "M0 0h2v8h8v2H0z" } });
  const image = await screenshot(page);
  assert.deepEqual(
    [
      [-16, -16],
      [16, 16],
      [16, -16],
      [0, 0],
    ].map(([x, y]) => pixel(image, 240 + x, 160 + y)[0]),
    [0, 0, 255, 255],
  );
});

test("a new palette, domain or constant style costs no bytes, and a lost context comes back", async () => {
  const page = await stage.plot({ dataset: "crowd", ...BARE, color: KINDS, size: { value: 6 } });
  const received = () => page.evaluate(() => plot.stats.bytesReceived);
  const before = await received();
  await show(page, {
    color: { domain: ["d", "a"], range: ["#ff00ff", "#222222"] },
    size: { value: 5 },
    shape: { value: "square" },
  });
  assert.ok((await received()) - before < 20);
  await page.evaluate(async () => {
    const [gl] = seen.contexts;
    const [control, event] = [
      gl.getExtension("WEBGL_lose_context"),
      (name) => new Promise((done) => gl.canvas.addEventListener(name, () => setTimeout(done))),
    ];
    await Promise.all([event("webglcontextlost"), control.loseContext()]);
    await Promise.all([event("webglcontextrestored"), control.restoreContext()]);
    await plot.settled();
  });
  await assertMarkers(page, data.crowd, CLOSE);
});

test("nulls have their own colour, over 256 categories cycle, and the key agrees with the marks", async () => {
  const spec = { dataset: "many", ...BARE, ...view([0, 30], [0, 11]), color: { field: "kind" }, size: { value: 10 } };
  const page = await stage.plot(spec, { width: 780, height: 440 });
  const image = await screenshot(page);
  const colors = data.many.x.map((x, row) => pixel(image, 26 * x, 440 - 40 * data.many.y[row]).join());
  assert.equal(colors[0], NULL_COLOR.join());
  assert.equal(new Set(colors).size, 11);
  for (let row = 11; row < colors.length; row++) assert.equal(colors[row], colors[row - 10]);

  await show(page, { chrome: true });
  const svg = await page.evaluate(async () => (await plot.export("svg")).text());
  const swatches = [...svg.matchAll(/<path d="M([\d.]+) ([\d.]+)[^"]*" fill="(#\w+)"/g)];
  const names = [...svg.matchAll(/>(\(none\)|c1\d+)</g)].map((match) => match[1]);
  assert.ok(names.length > 5 && svg.includes(`and ${301 - names.length} more`));
  const shown = await screenshot(page);
  for (const [index, name] of names.entries()) {
    const [, right, middle, fill] = swatches[index];
    assert.equal(rgb(fill).join(), colors[Math.max(data.many.kind.indexOf(name), 0)]);
    assert.deepEqual(pixel(shown, right - 4.5, Number(middle)), rgb(fill));
  }
});

test("colour by an epoch time has the full gradient", async () => {
  for (const field of ["when", "epoch"]) {
    const color = { field, range: ["#000000", "#fafafa"] };
    const image = await screenshot(
      await stage.plot({ dataset: "times", ...BARE, x: { field: "x", domain: [0, 12] }, color, size: { value: 20 } }),
    );
    for (let row = 0; row < 11; row++)
      assert.ok(Math.abs(pixel(image, 20 + 40 * row, 160)[0] - 25 * row) <= 1, `${field} ${row}`);
  }
});

test("a density has the rows of each pixel, in each shading, and mixes its categories", async () => {
  // A cell is then exactly a pixel.
  const [frame, grey] = [view([0, 15], [0, 10]), { range: ["#cccccc", "#000000"] }];
  const page = await stage.plot({
    dataset: "crowd",
    mark: "density",
    ...BARE,
    ...frame,
    color: { ...grey, scale: "linear" },
  });
  const cells = new Map();
  for (const [row, [x, y]] of places(data.crowd, await page.evaluate(() => plot.spec), 480, 320).entries()) {
    const at = Math.floor(y) * 480 + Math.floor(x);
    if (y > 0 && y < 320 && x > 0) cells.set(at, [...(cells.get(at) ?? []), data.crowd.kind[row]]);
  }
  const counts = [...cells.values()].map((rows) => rows.length);
  const [most, crowded] = [Math.max(...counts), counts.filter((count) => count > 1)];
  const part = (test) => crowded.filter(test).length / crowded.length;
  for (const [scale, bounds] of [
    ["linear", (count) => [count / most, count / most]],
    ["log", (count) => Array(2).fill(Math.log(count) / Math.log(most))],
    ["equalized", (count) => [part((other) => other < count) - 0.03, part((other) => other <= count) + 0.03]],
  ]) {
    await show(page, { color: { scale } });
    const { data: found } = await screenshot(page);
    const known = new Map([...new Set(counts)].map((count) => [count, bounds(count)]));
    for (let at = 0; at < 480 * 320; at++) {
      const count = cells.get(at)?.length;
      const [[low, high], shade] = [known.get(count) ?? [-0.25, -0.25], 1 - found[4 * at] / 204];
      assert.ok(
        shade > low - 0.02 && shade < high + 0.02,
        `${scale}: ${count} rows have the shade ${shade}, not ${low}`,
      );
    }
  }
  await show(page, { color: { ...KINDS, scale: "log" } });
  const { data: found } = await screenshot(page);
  for (const [at, kinds] of cells) {
    const inks = kinds.map((kind) =>
      KINDS.domain.includes(kind) ? rgb(KINDS.range[KINDS.domain.indexOf(kind)]) : NULL_COLOR,
    );
    const alpha = 0.25 + (0.75 * Math.log(kinds.length)) / Math.log(most);
    for (const channel of [0, 1, 2]) {
      const mean = inks.reduce((sum, ink) => sum + ink[channel], 0) / inks.length;
      assert.ok(Math.abs(found[4 * at + channel] - (255 + alpha * (mean - 255))) < 6);
    }
  }
});

test("exports match the browser", async () => {
  for (const [style, svgError] of [
    [{ opacity: { value: 0.05 } }, 0.1],
    [
      { dataset: "scatter", color: KINDS, size: SIZED, shape: { field: "kind", range: ["star", "M0 0h2v8h8v2H0z"] } },
      0.15,
    ],
    [{ color: KINDS, size: SIZED, shape: SHAPED, stroke: { value: "black" } }, 0.12],
    [
      {
        color: { field: "value" },
        opacity: { value: 0.2 },
        size: { value: 5 },
        selection: [{ field: "x", range: [4, 6] }],
      },
      0.2,
    ],
    [{ mark: "density", color: { field: "kind" }, ...view([0, 15], [0, 10]) }, 0.05],
    [{ mark: "density", tolerance: 4 }, 0.2],
    [{ dataset: "scatter", mark: "line", color: KINDS, filter: [{ expr: "value < 20" }] }, 0.1],
    [{ dataset: "scatter", layers: [{ mark: "line", opacity: { value: 0.2 } }, { size: { value: 8 } }] }, 0.1],
  ]) {
    await assertExports(stage, { dataset: "crowd", ...BARE, ...style }, svgError);
  }
});

test("a narrow domain far from the usual values has the full gradient too", async () => {
  const color = { field: "far", domain: [1e9, 1e9 + 10], range: ["#000000", "#fafafa"] };
  const page = await stage.plot({
    dataset: "times",
    ...BARE,
    x: { field: "x", domain: [0, 12] },
    color: { field: "far" },
    size: { value: 20 },
  });
  await show(page, { color });
  const image = await screenshot(page);
  for (let row = 7; row < 11; row++)
    assert.ok(Math.abs(pixel(image, 20 + 40 * row, 160)[0] - 25 * row) <= 1, `row ${row}`);
});

test("a live plot in moving colours finishes pictures, and a new palette brings no markers again", async () => {
  const batch = (from, count) => column(count, (row) => ({ x: 10 * uniform(), y: 10 * uniform(), n: from + row }));
  await stage.call("PUT", "datasets/moving", { retain: { rows: 100_000 } });
  await stage.call("POST", "datasets/moving/rows", batch(0, 100_000));
  let [isFlowing, end] = [true, 100_000];
  const flow = (async () => {
    for (; isFlowing; end += 1000) await stage.call("POST", "datasets/moving/rows", batch(end, 1000));
  })();
  const page = await stage.plot({ dataset: "moving", ...BARE, color: { field: "n" }, size: { value: 8 } });
  try {
    for (const value of [1, 0.3, 0.2]) await show(page, { opacity: { value } });
  } finally {
    isFlowing = false;
    await flow;
  }
  await show(page, { color: { domain: [end - 100_000, end] } });
  await stage.call("PUT", "datasets/moving", {});
  await stage.call("POST", "datasets/moving/rows", batch(end, 1));
  await page.waitForFunction(() => plot.stats.rows === 100_001);
  const { bytesReceived, primitivesDrawn } = await page.evaluate(() => plot.settled().then(() => plot.stats));
  await show(page, { color: { scheme: "magma" } });
  assert.ok((await page.evaluate(() => plot.stats.bytesReceived)) - bytesReceived < primitivesDrawn);
});
