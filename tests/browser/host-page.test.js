// A plot in a page that transforms it, hands styles down to it, prints it or scrolls past it.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { after, afterEach, test } from "node:test";
import { PNG } from "pngjs";
import { exportOf } from "./exports.js";
import { startStage } from "./harness.js";
import { view } from "./picture.js";

const stage = await startStage({
  few: { x: [60, 160], y: [40, 150], name: ["first one", "second one"] },
  one: { x: [0], y: [0] },
});
afterEach(() => stage.clear());
after(() => stage.stop());

/** One unit to a pixel. The first row is red, and the second is blue. */
const FEW = {
  dataset: "few",
  chrome: false,
  background: "white",
  ...view([0, 240], [0, 200]),
  size: { value: 10 },
  color: { field: "name", range: ["#ff0000", "#0000ff"] },
};
const PARALLEL = { dataset: "few", mark: "parallel", dimensions: [{ field: "x" }, { field: "y" }] };
const PLOT = `<cover-plot id="plot" style="width: 240px; height: 200px"></cover-plot>`;

async function open(body, spec, options) {
  const page = await stage.open({ body, ...options });
  await page.evaluate((spec) => {
    plot.spec = spec;
    return plot.settled();
  }, spec);
  return page;
}

/** The box around the pixels of a picture that pass a test, and its centre. */
function boxOf({ width, data }, passes) {
  const [left, top, right, bottom] = [[], [], [], []];
  for (let at = 0; at < data.length / 4; at++) {
    if (!passes(...data.subarray(4 * at, 4 * at + 3))) continue;
    const [x, y] = [at % width, Math.floor(at / width)];
    left.push(x);
    right.push(x + 1);
    top.push(y);
    bottom.push(y + 1);
  }
  assert.ok(left.length > 0, "the colour is in the picture");
  const [x, y] = [Math.min(...left), Math.min(...top)];
  const size = { width: Math.max(...right) - x, height: Math.max(...bottom) - y };
  return { ...size, centre: [x + size.width / 2, y + size.height / 2] };
}
const isRed = (red, green, blue) => red > 200 && green < 90 && blue < 90;
const isBlue = (red, green, blue) => red < 90 && green < 90 && blue > 200;

async function drag(page, from, to) {
  await page.mouse.move(...from);
  await page.mouse.down();
  await page.mouse.move(...to, { steps: 3 });
  await page.mouse.up();
}

async function domains(page) {
  await page.evaluate(() => new Promise(requestAnimationFrame).then(() => plot.settled()));
  const { x, y } = await page.evaluate(() => plot.spec);
  return [...x.domain, ...y.domain];
}

function assertNear(actual, expected, tolerance) {
  const isNear = expected.every((value, index) => Math.abs(actual[index] - value) <= tolerance);
  assert.ok(isNear, `${actual} is not within ${tolerance} of ${expected}`);
}

const within = (style) => `<div style="margin: 100px; width: 240px; ${style}">${PLOT}</div>`;

for (const style of [
  "transform: scale(1.5, 0.8)",
  "rotate: 90deg",
  "transform: rotate(25deg) skewX(15deg)",
  "scale: -1 1",
  "transform: perspective(400px) rotateY(35deg) rotateX(20deg)",
  "zoom: 1.5; transform: scaleY(0.7)",
]) {
  test(`hovers and drags follow the pointer under ${style}`, async () => {
    const page = await open(within(style), FEW);
    const picture = PNG.sync.read(await page.screenshot());
    const [red, blue] = [isRed, isBlue].map((passes) => boxOf(picture, passes).centre);
    await page.mouse.move(...blue);
    await page.getByRole("tooltip").getByText("second one").waitFor({ timeout: 10_000 });
    await drag(page, red, blue);
    assertNear(await domains(page), [-100, 140, -110, 90], 2.5);
  });
}

test("a brush on parallel coordinates follows the pointer in a rotated page", async () => {
  const dimensions = [{ field: "x", domain: [0, 200] }, { field: "y" }];
  const page = await open(within("rotate: 90deg"), { ...PARALLEL, dimensions, chrome: false });
  // The first axis now runs from right to left along the top of the element.
  const { x, y } = await page.locator("#plot").boundingBox();
  await drag(page, [x + 50, y + 2], [x + 120, y + 2]);
  assertNear(await page.evaluate(() => plot.spec.selection?.[0].range ?? []), [50, 120], 1);
});

test("a zoomed plot has a pixel for each of the screen's", async () => {
  const page = await open(within("zoom: 2"), FEW);
  assert.deepEqual(await page.locator("canvas").evaluate((canvas) => [canvas.width, canvas.height]), [480, 400]);
});

const INHERITED = `direction: rtl; writing-mode: vertical-rl; font: italic small-caps 900 30px/3 serif; color: lime;
  letter-spacing: 4px; word-spacing: 9px; text-transform: uppercase; text-indent: 30px; text-shadow: 2px 2px red;
  text-align-last: right; -webkit-text-fill-color: lime; -webkit-text-stroke: 1px red; word-break: break-all;
  stroke-dasharray: 2; fill-opacity: 0.3; text-rendering: geometricPrecision; text-emphasis: dot`;

for (const [name, spec] of Object.entries({
  points: { ...FEW, chrome: true, title: "Two rows (a test)", ...view([-100, 220], [-100, 400]) },
  "parallel coordinates": PARALLEL,
})) {
  test(`${name} look the same whatever text styles the page hands down`, async () => {
    const look = async (style) => {
      const size = "position: fixed; left: 0; top: 0; width: 480px; height: 320px";
      const sheet = `<style>html { ${style} }</style>`;
      const page = await open(`${sheet}<cover-plot id="plot" style="${size}"></cover-plot>`, spec);
      const place = await page.evaluate(async () => {
        for (let y = 60; y < 320; y += 6) if (await plot.pick(258, y)) return [258, y];
      });
      await page.mouse.move(...place);
      await page.getByRole("tooltip").waitFor();
      const exported = await exportOf(page, "png");
      const shown = await page.locator("#plot").screenshot({ animations: "disabled" });
      return [shown, exported].map((file) => PNG.sync.read(file).data);
    };
    const [plain, styled] = [await look(""), await look(INHERITED)];
    assert.ok(plain[0].equals(styled[0]), "on screen");
    assert.ok(plain[1].equals(styled[1]), "in the PNG");
  });
}

test("a plot stays in its box when it is static, and obeys visibility and pointer-events", async () => {
  const page = await open(`<style>cover-plot { position: static }</style>${within("")}`, FEW);
  assert.deepEqual(await page.locator("canvas").boundingBox(), { x: 100, y: 100, width: 240, height: 200 });
  const isHit = () => page.evaluate(() => document.elementFromPoint(200, 200) === plot);
  assert.ok(await isHit());
  await page.evaluate(() => Object.assign(document.body.style, { pointerEvents: "none" }));
  assert.ok(!(await isHit()));
  await page.evaluate(() => Object.assign(document.body.style, { visibility: "hidden" }));
  assert.ok(await page.locator("canvas").isHidden());
});

/** The first sheet of a wide window, printed on narrow paper. */
async function print(spec) {
  const page = await open(`<cover-plot id="plot"></cover-plot>`, spec, { viewport: { width: 1600, height: 600 } });
  const input = await page.pdf({ format: "A4" });
  return PNG.sync.read(execFileSync("pdftoppm", ["-png", "-r", "96", "-singlefile"], { input }));
}

test("a circle is round on paper", async () => {
  const { width, height } = boxOf(await print({ dataset: "one", size: { value: 80 }, color: { value: "red" } }), isRed);
  assert.ok(width > 20 && Math.abs(width - height) <= 2, `it is ${width} by ${height}`);
});

test("on paper the text of parallel coordinates stays with their axes", async () => {
  const picture = await print({ ...PARALLEL, color: { value: "red" }, opacity: { value: 0.99 }, size: { value: 5 } });
  const lines = boxOf(picture, isRed);
  const text = boxOf(picture, (red, green, blue) => Math.max(red, green, blue) < 170);
  assertNear([text.centre[0], text.width], [lines.centre[0], lines.width], 30);
  assert.ok(text.height < 220, `the axes and their text are ${text.height} high`);
});

const LONG_PAGE = `<cover-plot id="plot" gestures="cooperative" style="width: 240px; height: 200px"></cover-plot>
  <div style="height: 3000px"></div>`;
const UNMOVED = [0, 240, 0, 200];

test("with cooperative gestures the wheel scrolls the page, and zooms with Ctrl or Cmd", async () => {
  const page = await open(LONG_PAGE, FEW);
  await page.mouse.move(120, 100);
  for (const [key, pixels, expected] of [
    ["Control", -300, [60, 180, 50, 150]],
    ["Meta", 300, UNMOVED],
  ]) {
    await page.keyboard.down(key);
    await page.mouse.wheel(0, pixels);
    await page.keyboard.up(key);
    await page.waitForFunction((start) => plot.spec.x.domain[0] === start, expected[0]);
    assert.deepEqual(await domains(page), expected);
  }
  assert.equal(await page.evaluate(() => scrollY), 0);
  await page.mouse.wheel(0, 50);
  await page.waitForFunction(() => scrollY === 50, null, { timeout: 10_000 });
  assert.deepEqual(await domains(page), UNMOVED);
  assert.match(await page.locator(".hint").textContent(), /and scroll to zoom/);

  await page.evaluate(() => plot.removeAttribute("gestures"));
  await page.mouse.wheel(0, -300);
  await page.waitForFunction(() => plot.spec.x.domain[0] === 60);
});

async function touchScreen(page) {
  const devtools = await page.context().newCDPSession(page);
  const send = (type, places) =>
    devtools.send("Input.dispatchTouchEvent", { type, touchPoints: places.map(([x, y], id) => ({ x, y, id })) });
  /** Each step has the place of each finger that is down. */
  return async (...steps) => {
    for (const [index, places] of steps.entries())
      await send(places.length > (steps[index - 1]?.length ?? 0) ? "touchStart" : "touchMove", places);
    await send("touchEnd", []);
  };
}

test("with cooperative gestures two fingers move the plot, a tap picks, and one finger scrolls the page", async () => {
  const page = await open(LONG_PAGE, FEW, { hasTouch: true });
  const touch = await touchScreen(page);
  const pair = (y) => [80, 160].map((x) => [x, y]);
  // The first finger slips a little before the second lands.
  await touch([[80, 156]], [[80, 150]], pair(150), pair(130), pair(100));
  assertNear(await domains(page), [0, 240, -50, 150], 0.01);
  assert.equal(await page.evaluate(() => scrollY), 0);

  await touch([[60, 110]]);
  await page.getByRole("tooltip").getByText("first one").waitFor();

  await touch([[120, 180]], [[120, 172]], [[120, 140]], [[120, 100]]);
  await page.waitForFunction(() => scrollY > 0, null, { timeout: 10_000 });
  assertNear(await domains(page), [0, 240, -50, 150], 0.01);
});

test("with cooperative gestures one finger draws with a tool that has been chosen", async () => {
  const page = await open(LONG_PAGE.replace("240px", "480px"), { ...FEW, chrome: true }, { hasTouch: true });
  await page.getByRole("button", { name: "Select" }).click();
  await (await touchScreen(page))([[120, 140]], [[150, 110]], [[300, 80]]);
  await page.waitForFunction(() => plot.spec.selection?.length === 2);
  assert.equal(await page.evaluate(() => scrollY), 0);
});
