// Real input, on a plot of 0 to 480 by 0 to 320: one unit to a pixel.

import assert from "node:assert/strict";
import { after, afterEach, test } from "node:test";
import { startStage } from "./harness.js";
import { show, view } from "./picture.js";

const stage = await startStage({
  few: { x: [0, 100, 300, 1000], y: [0, 220, 100, 1000], name: ["a", "<b>b</b>", "c", "d"] },
});
afterEach(() => stage.clear());
after(() => stage.stop());

const START = view([0, 480], [0, 320]);
const open = (spec, options) => stage.plot({ dataset: "few", chrome: false, ...START, ...spec }, options);

async function domains(page) {
  await page.evaluate(() => new Promise(requestAnimationFrame).then(() => plot.settled()));
  const { x, y } = await page.evaluate(() => plot.spec);
  return [...x.domain, ...y.domain].map((end) => Math.round(end * 100) / 100 + 0);
}

async function drag(page, from, to) {
  await page.mouse.move(...from);
  await page.mouse.down();
  await page.mouse.move(...to, { steps: 4 });
  await page.mouse.up();
}

async function wheel(page, at, pixels) {
  const changed = page.evaluate(
    () => new Promise((resolve) => plot.addEventListener("viewchange", ({ detail }) => resolve(detail))),
  );
  await page.mouse.move(...at);
  await page.mouse.wheel(0, pixels);
  return changed;
}

test("a drag pans, the wheel zooms about the pointer, and a double-click fits", async () => {
  const page = await open();
  await drag(page, [200, 200], [250, 170]);
  assert.deepEqual(await domains(page), [-50, 430, -30, 290]);
  await show(page, START);
  assert.deepEqual(await wheel(page, [120, 80], -300), { x: [60, 300], y: [120, 280] });
  assert.deepEqual(await domains(page), [60, 300, 120, 280]);
  await page.mouse.dblclick(200, 200);
  assert.deepEqual(await domains(page), [-30, 1030, -30, 1030]);
});

test("a box zooms both axes, a thin one only one, and escape abandons it", async () => {
  const page = await open();
  await page.keyboard.down("Shift");
  await drag(page, [100, 50], [300, 200]);
  assert.deepEqual(await domains(page), [100, 300, 120, 270]);
  await show(page, START);
  await drag(page, [300, 50], [100, 53]);
  assert.deepEqual(await domains(page), [100, 300, 0, 320]);
  await page.mouse.down();
  await page.mouse.move(200, 200);
  assert.ok(await page.locator(".box").isVisible());
  await page.keyboard.press("Escape");
  await page.mouse.up();
  assert.deepEqual(await domains(page), [100, 300, 0, 320]);
});

test("over an axis, or with a modifier, only that axis moves", async () => {
  const page = await open({ chrome: true });
  const moved = async (gesture) => {
    await show(page, START);
    await gesture();
    const [left, right, bottom, top] = await domains(page);
    return [left !== 0 || right !== 480, bottom !== 0 || top !== 320];
  };
  assert.deepEqual(await moved(() => wheel(page, [240, 295], -100)), [true, false]);
  assert.deepEqual(await moved(() => wheel(page, [20, 150], -100)), [false, true]);
  assert.deepEqual(await moved(() => drag(page, [240, 295], [200, 200])), [true, false]);
  for (const [key, expected] of [
    ["Shift", [true, false]],
    ["Alt", [false, true]],
  ]) {
    await page.keyboard.down(key);
    assert.deepEqual(await moved(() => wheel(page, [240, 150], -100)), expected);
    await page.keyboard.up(key);
  }
});

test("the toolbar boxes and fits", async () => {
  const page = await open({ chrome: true });
  await page.getByRole("button", { name: "Box zoom" }).click();
  await drag(page, [56, 154], [258, 276]);
  assert.deepEqual(await domains(page), [0, 240, 0, 160]);
  await page.getByRole("button", { name: "Fit" }).click();
  assert.deepEqual(await domains(page), [-30, 1030, -30, 1030]);
});

test("a fit keeps the direction of a reversed axis, on screen and in the spec", async () => {
  const page = await open({ chrome: true, ...view([0, 480], [320, 0]) });
  await page.getByRole("button", { name: "Fit" }).click();
  assert.deepEqual(await domains(page), [-30, 1030, 1030, -30]);
  const kept = await page.evaluate(() => plot.toJSON());
  assert.deepEqual([kept.x.domain, kept.y.domain], [undefined, [1030, -30]]);

  await show(page, { x: { scale: "log", domain: [500, 200] } });
  await page.mouse.dblclick(200, 200);
  const [left, right, bottom, top] = await domains(page);
  assert.ok(left > 1000 && right < 100, `x runs from ${left} to ${right}`);
  assert.ok(bottom > 1000 && top < 100, `y runs from ${bottom} to ${top}`);
});

test("keys pan, zoom and fit", async () => {
  const page = await open();
  await page.keyboard.press("Tab");
  const keys = [
    ["ArrowRight", [48, 528, 0, 320]],
    ["ArrowDown", [0, 480, -32, 288]],
    ["+", [80, 400, 53.33, 266.67]],
    ["X", [-120, 600, 0, 320]],
    ["0", [-30, 1030, -30, 1030]],
  ];
  for (const [key, expected] of keys) {
    await show(page, START);
    await page.keyboard.press(key);
    assert.deepEqual(await domains(page), expected, key);
  }
});

test("two fingers pinch about their middle", async () => {
  const page = await open({}, { hasTouch: true });
  const devtools = await page.context().newCDPSession(page);
  const touch = (type, ...xs) =>
    devtools.send("Input.dispatchTouchEvent", { type, touchPoints: xs.map((x, id) => ({ x, y: 160, id })) });
  await touch("touchStart", 200, 280);
  await touch("touchMove", 180, 300);
  await touch("touchMove", 160, 320);
  await touch("touchEnd");
  assert.deepEqual(await domains(page), [120, 360, 80, 240]);
});

test("hover shows the nearest mark's row as text, and a click picks it", async () => {
  const page = await open();
  await page.evaluate(() => {
    window.heard = [];
    for (const type of ["hover", "pick"])
      plot.addEventListener(type, ({ detail }) => heard.push([type, detail?.row ?? null]));
  });
  await page.mouse.move(104, 103);
  const tooltip = page.getByRole("tooltip");
  await tooltip.waitFor();
  assert.deepEqual(await tooltip.locator("*").allTextContents(), ["x", "100", "y", "220", "name", "<b>b</b>", "row 1"]);
  const ring = await page.locator(".ring").boundingBox();
  assert.deepEqual([ring.x + ring.width / 2, ring.y + ring.height / 2], [100, 100]);
  await page.mouse.move(200, 200);
  await tooltip.waitFor({ state: "hidden" });
  await page.mouse.click(300, 220);
  await page.waitForFunction(() => heard.some(([type, row]) => type === "pick" && row === 2));
  assert.deepEqual((await page.evaluate(() => heard)).slice(0, 2), [
    ["hover", 1],
    ["hover", null],
  ]);
});
