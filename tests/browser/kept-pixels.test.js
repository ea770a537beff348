// A plot keeps its finished pixels, draws only what they lack, and still equals one that is drawn afresh.

import assert from "node:assert/strict";
import { after, afterEach, test } from "node:test";
import { BROWSER } from "./browsers.js";
import { startStage } from "./harness.js";
import { assertPicture, PLAIN, screenshot, seeded, show, view } from "./picture.js";

const stage = await startStage({});
afterEach(() => stage.clear());
after(() => stage.stop());

const append = (dataset, rows) => stage.call("POST", `datasets/${dataset}/rows`, rows);

/** A cloud with a dense middle and a thin edge, and one place with more rows than a cell's texel can count. */
function cloud({ uniform, normal }, count, width = 1.2) {
  const centre = width > 1 ? [5, 5] : [2 + 6 * uniform(), 2 + 6 * uniform()];
  return Array.from({ length: count }, (_, row) => {
    const [x, y] = row % 12 === 0 ? [5.3, 4.1] : centre.map((middle) => middle + width * normal());
    return { x, y, kind: "abc"[row % 3] };
  });
}

/** Gives a function that makes so many more samples of each of some random walks. */
function walks({ normal }, series) {
  const heights = Array.from({ length: series }, (_, line) => 2 + (6 * line) / series);
  let step = 0;
  return (samples) =>
    Array.from({ length: samples * series }, (_, row) => {
      const line = row % series;
      step += Number(line === 0);
      heights[line] += 0.05 * normal();
      return { x: step / 50, y: heights[line], line, kind: "abc"[line % 3] };
    });
}

/** Waits until `plot` has drawn a dataset's newest rows. */
async function caughtUp(page, dataset) {
  const { rows } = await stage.call("GET", `datasets/${dataset}`);
  await page.waitForFunction((rows) => plot.stats.rows === rows, rows, { polling: 10 });
  await page.evaluate(() => plot.settled());
}

/** Runs in the page. Draws a spec in a new element, and finds the largest difference from `plot` in a channel. */
async function compareWithFresh(spec) {
  const fresh = document.createElement("cover-plot");
  fresh.style.cssText = `${plot.style.cssText}; position: absolute; left: 0; top: 0; z-index: -1`;
  document.body.append(fresh);
  fresh.spec = spec ?? plot.spec;
  await Promise.all([fresh.settled(), plot.settled()]);
  const [kept, drawn] = [plot, fresh].map((element) => {
    const canvas = element.shadowRoot.querySelector("canvas");
    return canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  });
  fresh.remove();
  const result = { difference: 0, ink: 0, sizes: [kept, drawn].map(({ width, height }) => [width, height]) };
  for (let at = 0; at < drawn.data.length; at++) {
    const difference = Math.abs(kept.data[at] - drawn.data[at]);
    const place = [(at >> 2) % drawn.width, Math.floor(at / 4 / drawn.width)];
    if (difference > result.difference) Object.assign(result, { difference, place });
    result.ink += Number(drawn.data[at] < 240);
  }
  return result;
}

/** Sums are added in another order, which can turn the last bit of a colour. Paint is rounded after each record. */
async function assertFresh(page, history, { spec, allowed = 2 } = {}) {
  const { difference, place, ink, sizes } = await page.evaluate(compareWithFresh, spec);
  assert.deepEqual(sizes[0], sizes[1]);
  assert.ok(ink > 100, `the view has no rows after ${history}`);
  assert.ok(difference <= allowed, `pixel ${place} differs by ${difference} after ${history}`);
}

async function drag(page, [x, y], steps = 3) {
  await page.mouse.move(200, 130);
  await page.mouse.down();
  await page.mouse.move(200 + x, 130 + y, { steps });
  await page.mouse.up();
  await page.mouse.move(790, 590);
}

/** The other browsers differ in their GPUs, so the most awkward ratio is enough for them. */
const RATIOS = BROWSER === "chromium" ? [1, 1.25, 2] : [1.25];
const LINES = { mark: "line", series: { field: "line" } };
const PLOTS = {
  "plain points": { style: {} },
  "faint squares": { style: { shape: { value: "square" }, size: { value: 5 }, opacity: { value: 0.05 } } },
  "a density": { style: { mark: "density" } },
  "opaque markers": { style: { color: { field: "kind" }, size: { value: 6 } }, rows: 8_000 },
  "translucent markers": { style: { color: { field: "kind" }, opacity: { value: 0.3 } }, rows: 8_000 },
  "coloured series": { style: { ...LINES, color: { field: "kind" }, size: { value: 3 } }, series: 5, allowed: 4 },
  "a translucent bundle": { style: { ...LINES, opacity: { value: 0.2 }, tolerance: 2 }, series: 40, allowed: 4 },
};

for (const [number, [name, { style, rows = 60_000, series, allowed }]] of Object.entries(PLOTS).entries()) {
  for (const ratio of RATIOS) {
    test(`${name} at a pixel ratio of ${ratio}: any history gives the picture that is drawn afresh`, async () => {
      const random = seeded(1000 + 37 * number + 4 * ratio);
      const between = (low, high) => low + (high - low) * random.uniform();
      const dataset = `history-${number}-${4 * ratio}`;
      const more = series ? walks(random, series) : (count, width) => cloud(random, count, width);
      await append(dataset, more(series ? 400 : rows));
      const axes = { x: { field: "x", domain: [0, 10] }, y: { field: "y", domain: [0, 10] } };
      const spec = { dataset, ...PLAIN, color: { value: "navy" }, chrome: number % 2 === 0, ...axes, ...style };
      const page = await stage.plot(spec, { width: 420, height: 280, deviceScaleFactor: ratio });
      await page.locator("#plot").focus();

      const actions = {
        drag: () => drag(page, [between(-45, 45), between(-30, 30)]),
        key: () => page.keyboard.press(`Arrow${["Left", "Right", "Up", "Down"][Math.floor(between(0, 4))]}`),
        zoom: () => page.keyboard.press(["+", "-", "x", "Y"][Math.floor(between(0, 4))]),
        append: () => append(dataset, more(series ? 20 : 40, 0.1)),
        flood: () => append(dataset, more(series ? 60 : rows / 4)),
        async retention() {
          const { rows } = await stage.call("GET", `datasets/${dataset}`);
          await stage.call("PUT", `datasets/${dataset}`, { retain: { rows: Math.floor(rows * 0.8) } });
          await stage.call("PUT", `datasets/${dataset}`, {});
        },
        resize: () =>
          page.evaluate(
            async (width) => {
              plot.style.width = `${width}px`;
              for (let frames = 0; frames < 3; frames++) await new Promise(requestAnimationFrame);
            },
            Math.round(between(380, 460)),
          ),
      };
      const names = [...Object.keys(actions), "drag", "drag", "drag", "key", "append", "append", "retention"];
      const history = names.map((name) => [random.uniform(), name]).sort(([a], [b]) => a - b);
      const done = [];
      for (const [, name] of history) {
        await actions[name]();
        done.push(name);
        // Every other action comes before the last has been drawn.
        if (done.length % 2 === 1) continue;
        await caughtUp(page, dataset);
        await assertFresh(page, done, { allowed });
      }
    });
  }
}

/** The vertices and the fragments that an action makes the GPU draw into pictures. A sprite counts as 16 fragments. */
async function drawnBy(page, action) {
  await page.evaluate(() => Object.assign(seen, { drawn: [], filled: 0, segments: 0, shown: 0 }) && undefined);
  await action();
  await page.evaluate(() => plot.settled());
  const { drawn, filled, segments, shown } = await page.evaluate(() => ({ ...seen, contexts: [], sockets: [] }));
  const sprites = drawn.reduce((sum, count) => sum + count, 0);
  return { vertices: sprites + 6 * segments, fragments: filled + 16 * sprites, shown };
}

for (const [dataset, rows] of Object.entries({ sparse: 30_000, dense: 120_000 })) {
  test(`over ${dataset} tiles, a pan draws the strip that comes in, and a patch only where it lands`, async () => {
    const { uniform } = seeded(3);
    const place = () => ({ x: 16 * uniform() - 4, y: 16 * uniform() });
    await append(dataset, Array.from({ length: rows }, place));
    const page = await stage.plot({ dataset, ...PLAIN, ...view([0, 10], [2, 12]) }, { deviceScaleFactor: 1.25 });
    const whole = await drawnBy(page, () => show(page, { size: { value: 2.9 } }));
    assert.equal(whole.vertices > 0, dataset === "sparse");
    const sideways = await drawnBy(page, () => drag(page, [24.3, 0], 1));
    const upwards = await drawnBy(page, () => drag(page, [0, -16.1], 1));
    for (const pan of [sideways, upwards]) {
      assert.ok(pan.fragments > 0 && pan.fragments < whole.fragments / 5, `${pan.fragments} of ${whole.fragments}`);
      assert.ok(pan.vertices <= whole.vertices / 5, `${pan.vertices} of ${whole.vertices}`);
    }
    const patch = await drawnBy(page, async () => {
      await append(dataset, [{ x: 3, y: 4 }]);
      await caughtUp(page, dataset);
    });
    assert.ok(patch.shown > 0 && patch.shown < 400 && patch.fragments < whole.fragments / 50, JSON.stringify(patch));
    await assertFresh(page, "two pans and a patch");
    assert.equal((await drawnBy(page, () => show(page, { color: { value: "teal" } }))).fragments, 0);
    await assertFresh(page, "another colour");
  });
}

test("a window that follows the newest rows draws only its new edge", async () => {
  const more = walks(seeded(8), 3);
  const timed = (rows) => rows.map((row) => ({ ...row, x: new Date(1.8e12 + 50_000 * row.x).toISOString() }));
  await append("window", timed(more(3000)));
  const axes = { x: { field: "x", window: "40m" }, y: { field: "y", domain: [-5, 15] } };
  const spec = { dataset: "window", ...PLAIN, ...axes };
  const page = await stage.plot(spec, { deviceScaleFactor: 1.25 });
  const whole = await drawnBy(page, () => show(page, { size: { value: 4 } }));
  for (const samples of [7, 31, 1, 18]) {
    const edge = await drawnBy(page, async () => {
      await append("window", timed(more(samples)));
      await caughtUp(page, "window");
    });
    assert.ok(edge.vertices > 0 && edge.vertices < whole.vertices / 3, `${edge.vertices} of ${whole.vertices}`);
    await assertFresh(page, `${samples} samples`, { spec: { ...spec, size: { value: 4 } } });
  }
});

test("a dense tile is gathered, and its picture is that of painting every row", async () => {
  const rows = cloud(seeded(21), 120_000);
  await append("gathered", rows);
  const columns = { x: rows.map(({ x }) => x), y: rows.map(({ y }) => y) };
  const page = await stage.plot({ dataset: "gathered", ...PLAIN, ...view([2, 8], [8, 2]) });
  for (const style of [{ size: { value: 2 } }, { size: { value: 7 }, opacity: { value: 0.01 } }]) {
    const { vertices } = await drawnBy(page, () => show(page, style));
    assert.ok(vertices < (await page.evaluate(() => plot.stats.primitivesDrawn)) / 2, `${vertices} sprites`);
    await assertPicture(page, columns);
  }
});

test("a browser that has WebGL only on an element draws the same picture", async () => {
  await append("element", cloud(seeded(5), 3_000));
  const before = () => {
    OffscreenCanvas.prototype.getContext = () => null;
  };
  const spec = { dataset: "element", ...PLAIN };
  const page = await stage.plot(spec, { before });
  assert.ok(await page.evaluate(() => seen.contexts[0].canvas instanceof HTMLCanvasElement));
  assert.ok((await screenshot(page)).data.equals((await screenshot(await stage.plot(spec))).data));
});
