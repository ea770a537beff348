// Dates, durations and times of day, as the element and the app show them.

import assert from "node:assert/strict";
import { after, afterEach, test } from "node:test";
import { startStage } from "./harness.js";

const stage = await startStage({
  calls: {
    wait: ["PT0S", "PT45M", "PT1H30M"],
    at: ["06:00:00", "12:00:00", "18:00:00"],
    day: ["2030-01-01", "2030-01-02", "2030-01-03"],
  },
  epochs: { ts: [1_700_000_000, 1_700_086_400], v: [1, 2] },
});
afterEach(() => stage.clear());
after(() => stage.stop());

/** Runs in the page before its scripts, and keeps every text that is drawn on a canvas. */
function recordTexts() {
  window.texts = new Set();
  for (const { prototype } of [CanvasRenderingContext2D, OffscreenCanvasRenderingContext2D]) {
    const { fillText } = prototype;
    prototype.fillText = function (text, ...place) {
      window.texts.add(text);
      fillText.call(this, text, ...place);
    };
  }
}

test("axes and tooltips show durations, times of day and dates as such, and events keep the numbers", async () => {
  const spec = { dataset: "calls", x: { field: "wait" }, y: { field: "at" } };
  const page = await stage.plot(spec, { before: recordTexts });
  const texts = await page.evaluate(() => [...window.texts]);
  assert.ok(texts.includes("30 min") && texts.includes("12:00"), texts.join());

  await page.evaluate(() => {
    plot.update({ chrome: false });
    return plot.settled();
  });
  await page.mouse.move(240, 160);
  const cells = page.getByRole("tooltip").locator("span");
  await cells.first().waitFor();
  assert.deepEqual(await cells.allTextContents(), ["wait", "45 min", "at", "12:00:00", "day", "2030-01-02"]);
  assert.equal(await page.evaluate(async () => (await plot.pick(240, 160)).values.wait), 2700);
});

test("epoch seconds on a time axis get a note that names the option", async () => {
  const page = await stage.plot({ dataset: "epochs", x: { field: "ts", scale: "time" }, y: { field: "v" } });
  await page.getByText("--type ts=epoch-s").waitFor();
});

test("the app filters durations and times of day in their own words", async () => {
  const page = await stage.open({ url: stage.server.url, viewport: { width: 1200, height: 900 } });
  const rowsDrawn = (count) =>
    page.waitForFunction((count) => document.querySelector("cover-plot")?.stats.rowsDrawn === count, count);
  await rowsDrawn(3);
  for (const [column, typed, count] of [
    ["wait", "30 min", 2],
    ["at", "15:00", 1],
  ]) {
    await page.locator("#add-filter").selectOption(`column ${column}`);
    await page.getByLabel(`From ${column}`).fill(typed);
    await page.keyboard.press("Tab");
    await rowsDrawn(count);
    assert.equal(await page.getByLabel(`From ${column}`).inputValue(), typed);
  }
});
