// Parallel coordinates, against a line for every row.

import assert from "node:assert/strict";
import { after, afterEach, test } from "node:test";
import { assertExports } from "./exports.js";
import { startStage, withoutFloatBlend } from "./harness.js";
import { assertAlike, NULL_COLOR, rgb } from "./markers.js";
import { PLAIN, screenshot, seeded, show } from "./picture.js";

const { uniform, normal } = seeded(8);
const [COUNT, HEIGHT, DAY] = [20_000, 320, 864e5];
const column = (value) => Array.from({ length: COUNT }, (_, row) => value(row));
// Row 0 is far from all others.
const rows = {
  a: column((row) => (row ? 2 + (row % 3) * 1.5 + 0.25 * normal() : 9.7)),
  b: column((row) => (row % 50 === 7 ? null : row ? 10 ** (0.5 + (row % 2) + 0.12 * normal()) : 900)),
  kind: column((row) => (row ? ["x", "y", "x", "x", "y", "<z>"][row % 6] : "x")),
  when: column((row) => new Date(row ? Math.floor(DAY * (1 + (row % 3) + 0.6 * uniform())) : 9.5 * DAY).toISOString()),
};
const wide = Object.fromEntries(
  Array.from({ length: 40 }, (_, index) => [`d${index}`, Array.from({ length: 30 }, uniform)]),
);
const DIMENSIONS = [
  { field: "a", domain: [0, 10] },
  { field: "b", scale: "log", domain: [1, 1000] },
  { field: "when", domain: [10 * DAY, 0] },
  { field: "kind" },
];
/** From the bottom of an axis. */
const PARTS = {
  a: (value) => value / 10,
  b: (value) => Math.log10(value ?? Number.NaN) / 3,
  when: (value) => 1 - Date.parse(value) / (10 * DAY),
  kind: (value) => 1 - (["<z>", "x", "y"].indexOf(value) + 0.5) / 3,
};
const SPEC = { dataset: "rows", mark: "parallel", dimensions: DIMENSIONS, ...PLAIN };
const KINDS = { field: "kind", domain: ["x", "y"], range: ["#d55e00", "#0072b2"] };

const stage = await startStage({ rows, wide });
afterEach(() => stage.clear());
after(() => stage.stop());

/** For each pixel: the colours of the lines over it, weighted by `amount` of their coverage; then that weight. */
function sum(spec, passes, amount) {
  const [sums, width] = [new Float64Array(480 * HEIGHT * 4), 480 / (spec.dimensions.length - 1)];
  for (let row = 0; row < COUNT; row++) {
    if (!passes(row)) continue;
    const heights = spec.dimensions.map(({ field }) => (1 - PARTS[field](rows[field][row])) * HEIGHT);
    const own = spec.color.range?.[spec.color.domain.indexOf(rows.kind[row])];
    const ink = { kind: own ? rgb(own) : NULL_COLOR, a: Array(3).fill(20 * rows.a[row]) }[spec.color.field] ?? [
      0, 0, 0,
    ];
    for (let x = 0; x < 480; x++) {
      const panel = Math.floor(x / width);
      const slope = (heights[panel + 1] - heights[panel]) / width;
      const [middle, upright] = [heights[panel] + slope * ((x % width) + 0.5), Math.hypot(1, slope)];
      for (let y = Math.max(0, Math.floor(middle - upright)); y < Math.min(HEIGHT, middle + upright); y++) {
        const weight = amount(Math.max(0, 1 - Math.abs(y + 0.5 - middle) / upright));
        for (let part = 0; part < 4; part++) sums[4 * (y * 480 + x) + part] += weight * (ink[part] ?? 1);
      }
    }
  }
  return sums;
}

/** The documented picture: every row's line, in grey under those that are selected. */
function paint(spec, isSelected) {
  const data = new Float64Array(480 * HEIGHT * 4).fill(255);
  const lay = (passes, strength, grey) => {
    const [opacity, count] = [spec.opacity?.value, column(passes).filter(Boolean).length];
    const sums = sum(spec, passes, (coverage) => (opacity ? -Math.log(1 - opacity * coverage) : coverage));
    const least = Math.min(Math.max(1.9 * count ** -0.22, 0.1), 0.8);
    const shade = (lines) =>
      Math.min(2 * lines, 1) *
      (least + (1 - least) * Math.min(Math.log(Math.max(lines, 1)) / Math.log(Math.max(count / 60, 4)), 1) ** 2);
    for (const [at, own] of sums.entries()) {
      const total = sums[at | 3];
      if (total > 0)
        data[at] +=
          strength * (opacity ? 1 - Math.exp(-total) : shade(total)) * ((grey?.[at % 4] ?? own / total) - data[at]);
    }
  };
  lay(() => true, isSelected ? 0.35 : 1, isSelected && [96, 104, 116]);
  if (isSelected) lay(isSelected, 1);
  return { width: 480, height: HEIGHT, data };
}

async function assertLines(page, isSelected) {
  const spec = await page.evaluate(() => plot.settled().then(() => plot.spec));
  await page.mouse.move(700, 500);
  // A cell's weight lies on one of its rows. Beside an axis of categories, too few cells share a pixel to even that out.
  assertAlike(
    await screenshot(page),
    paint(spec, isSelected),
    { mean: 0.03, worst: 40, reach: 1 },
    JSON.stringify(spec),
  );
}

async function drag(page, from, to, release = true) {
  await page.mouse.move(...from);
  await page.mouse.down();
  await page.mouse.move(...to, { steps: 3 });
  if (release) await page.mouse.up();
}

const selected = (page) =>
  page.evaluate(() =>
    plot
      .settled()
      .then(() => new Promise(requestAnimationFrame))
      .then(() => window.selected),
  );
const listen = (page) =>
  page.evaluate(() => plot.addEventListener("select", ({ detail }) => Object.assign(window, { selected: detail })));

test("numbers, logarithms, times and categories match brute force, in any colour and without EXT_float_blend", async () => {
  for (const before of [undefined, withoutFloatBlend]) {
    const page = await stage.plot(SPEC, { before });
    await assertLines(page);
    await show(page, { color: { ...KINDS, value: null } });
    await assertLines(page);
    await show(page, {
      color: { field: "a", domain: [0, 10], range: ["#000000", "#c8c8c8"] },
      opacity: { value: 0.02 },
    });
    await assertLines(page);
  }
});

test("an opacity of 1 makes a lone line opaque, on screen and in exports", async () => {
  const spec = { ...SPEC, dimensions: DIMENSIONS.slice(0, 2), size: { value: 3 }, opacity: { value: 1 } };
  const page = await stage.plot(spec);
  const height = HEIGHT * (1 - (PARTS.a(rows.a[0]) + PARTS.b(rows.b[0])) / 2);
  const loneLine = async () => (await screenshot(page)).alpha[Math.floor(height) * 480 + 240];
  assert.equal(await loneLine(), 1);
  await show(page, { opacity: null });
  assert.ok((await loneLine()) < 0.3);
  await assertExports(stage, { ...spec, filter: [{ field: "a", range: [5.5, null] }] }, 0.3);
});

test("a smooth change from points makes up no opacity for the lines", async () => {
  const page = await stage.plot({ dataset: "rows", ...PLAIN, filter: [{ field: "a", range: [9, null] }] });
  const patch = { mark: "parallel", dimensions: DIMENSIONS.slice(0, 2) };
  await page.evaluate((patch) => plot.update(patch, { duration: 600_000 }), patch);
  const height = HEIGHT * (1 - (PARTS.a(rows.a[0]) + PARTS.b(rows.b[0])) / 2);
  let alpha = 0;
  for (let tries = 0; tries < 100 && alpha === 0; tries++)
    alpha = (await screenshot(page)).alpha[Math.floor(height) * 480 + 240];
  assert.ok(alpha > 0 && alpha < 0.9, `the line's opacity is ${alpha}`);
});

test("another palette draws no line again", async () => {
  const page = await stage.plot({ ...SPEC, color: { field: "a" } });
  const work = () => page.evaluate(() => [seen.filled, seen.sent]);
  const [before, picture] = [await work(), await screenshot(page)];
  await show(page, { color: { scheme: "magma" } });
  assert.deepEqual(await work(), before);
  assert.ok(!(await screenshot(page)).data.equals(picture.data));
});

test("brushes select exactly the rows between their ends, and the picture matches brute force", async () => {
  const page = await stage.plot({ ...SPEC, color: KINDS });
  await listen(page);
  const check = async (selection, passes) => {
    assert.deepEqual(await selected(page), { selection, count: column(passes).filter(Boolean).length });
    await assertLines(page, passes);
  };
  await drag(page, [2, 160], [2, 224]);
  const isMiddle = (row) => rows.a[row] >= 3 && rows.a[row] <= 5;
  await check([{ field: "a", range: [3, 5] }], isMiddle);
  await drag(page, [477, 200], [477, 0]);
  const kinds = { field: "kind", oneOf: ["<z>", "x"] };
  await check([{ field: "a", range: [3, 5] }, kinds], (row) => isMiddle(row) && rows.kind[row] !== "y");
  // By its middle, then by its end to beyond the axis, then cleared.
  await drag(page, [2, 190], [2, 158]);
  await check(
    [{ field: "a", range: [4, 6] }, kinds],
    (row) => rows.a[row] >= 4 && rows.a[row] <= 6 && rows.kind[row] !== "y",
  );
  await drag(page, [2, 192], [2, 400]);
  assert.deepEqual((await selected(page)).selection[0], { field: "a", range: [null, 6] });
  await page.mouse.click(2, 20);
  await drag(page, [320, 64], [320, 96]);
  const days = ["1970-01-03T00:00:00Z", "1970-01-04T00:00:00Z"];
  await check([kinds, { field: "when", range: days }], (row) => row % 3 === 1 && rows.kind[row] !== "y");
});

test("a brush cuts the panels beside it before the server has answered", async () => {
  const page = await stage.plot({ ...SPEC, dimensions: DIMENSIONS.slice(0, 2) });
  await page.evaluate(() => {
    seen.sockets[0].send = () => {};
  });
  await drag(page, [2, 160], [2, 224]);
  await page.mouse.move(700, 500);
  const expected = paint(await page.evaluate(() => plot.spec), (row) => rows.a[row] >= 3 && rows.a[row] <= 5);
  for (let tries = 40; ; tries--) {
    try {
      // It does not know yet how many rows are selected, which the shades follow.
      return assertAlike(await screenshot(page), expected, { mean: 0.15, worst: 64, reach: 1 });
    } catch (error) {
      if (tries === 0) throw error;
    }
  }
});

test("a lone line is there to be hovered, and is traced across all axes", async () => {
  const page = await stage.plot(SPEC);
  const heights = DIMENSIONS.map(({ field }) => PARTS[field](rows[field][0]) * HEIGHT);
  const place = [80, HEIGHT - (heights[0] + heights[1]) / 2];
  assert.ok((await screenshot(page)).alpha[Math.floor(place[1]) * 480 + 80] > 0.1);
  assert.deepEqual(
    await page.evaluate((place) => Promise.all([plot.pick(...place).then(({ row }) => row), plot.pick(80, 50)]), place),
    [0, null],
  );
  await page.mouse.move(...place);
  await page.getByRole("tooltip").getByText("row 0").waitFor();
  const path = await page.locator(".highlight path").last().getAttribute("d");
  assert.equal(
    path,
    heights.map((height, axis) => `${axis ? "L" : "M"}${160 * axis} ${Math.round(8 * height) / 8}`).join(""),
  );
});

test("moving an axis draws and receives only the panels that change, of 39", async () => {
  const dimensions = Object.keys(wide).map((field) => ({ field }));
  const page = await stage.plot(
    { dataset: "wide", mark: "parallel", dimensions },
    { width: 1664, viewport: { width: 1700, height: 400 } },
  );
  const [drawn, sent] = await page.evaluate(() => [seen.filled, seen.sent]);
  // Each pixel of each panel has been filled once.
  const panel = drawn / 39;
  assert.ok(panel > 35 * 200 && panel < 43 * 320, `${panel}`);
  const { x, y } = await page.getByLabel("Move d20", { exact: true }).boundingBox();
  await drag(page, [x + 9, y + 9], [x + 24, y + 9], false);
  await show(page, {});
  const held = await page.evaluate(() => [seen.filled, seen.sent]);
  assert.ok(held[0] > drawn && held[0] <= drawn + 3 * 2.1 * panel && held[1] === sent, `${held}`);
  await page.mouse.move(x + 60, y + 9);
  await show(page, {});
  const [before] = await page.evaluate(() => [seen.filled]);
  await page.mouse.up();
  await show(page, {});
  const [order, after] = await page.evaluate(() => [
    plot.spec.dimensions.slice(19, 23).map(({ field }) => field),
    seen.filled,
  ]);
  assert.deepEqual([order, Math.round((after - before) / panel)], [["d19", "d21", "d20", "d22"], 3]);
});

test("its text is in the page and in its exports, as text, and it says where lines break", async () => {
  const page = await stage.plot({ ...SPEC, chrome: true }, { width: 780 });
  await page.locator(".axes text", { hasText: "<z>" }).waitFor();
  assert.match(await page.getByRole("status").textContent(), /up to 400 in a panel/);
  assert.match(await page.evaluate(async () => (await plot.export("svg")).text()), />&lt;z&gt;</);
  const inkAbove = async () => {
    const picture = await createImageBitmap(await plot.export("png"));
    const context = new OffscreenCanvas(picture.width, 48).getContext("2d");
    context.drawImage(picture, 0, 0);
    return context.getImageData(0, 0, picture.width, 48).data.filter((part) => part < 128).length;
  };
  assert.ok((await page.evaluate(inkAbove)) > 100, "the PNG has the axes' titles");
  for (const style of [{}, { color: { field: "a" }, selection: [{ field: "a", range: [3, 5] }] }])
    await assertExports(stage, { ...SPEC, ...style }, 0.3);
});
