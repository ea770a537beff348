// What the tooltip shows, and that all of it can be seen.

import assert from "node:assert/strict";
import { after, afterEach, test } from "node:test";
import { startStage } from "./harness.js";
import { show } from "./picture.js";

const probes = (count) => Object.fromEntries(Array.from({ length: count }, (_, index) => [`probe_${index}`, [index]]));
const stage = await startStage({
  wide: { ...probes(13), kind: ["a"], x: [5], y: [5] },
  wider: { ...probes(40), x: [5], y: [5] },
  wordy: { x: [5], y: [5], note: ["a long remark ".repeat(12)] },
});
afterEach(() => stage.clear());
after(() => stage.stop());

const AXES = { chrome: false, x: { field: "x", domain: [0, 10] }, y: { field: "y", domain: [0, 10] } };

async function hoverCentre(page) {
  const { x, y, width, height } = await page.locator("#plot").boundingBox();
  await page.mouse.move(x + width / 2, y + height / 2);
  await page.getByRole("tooltip").waitFor();
  return page.getByRole("tooltip");
}

/** The texts of the cells that an ancestor, the window or their own box cuts off. */
function clippedCells(tooltip) {
  return tooltip.evaluate(
    (panel) =>
      new Promise((resolve) => {
        const observer = new IntersectionObserver((entries) => {
          const isClipped = ({ intersectionRatio, target }) =>
            intersectionRatio < 0.99 || target.scrollWidth > target.clientWidth + 1;
          resolve(entries.filter(isClipped).map(({ target }) => target.textContent));
        });
        for (const cell of panel.children) observer.observe(cell);
      }),
  );
}

const namesIn = (tooltip) => tooltip.locator("span:nth-child(odd)").allTextContents();

test("a tooltip of 16 columns is whole in a low plot, with the plotted columns first", async () => {
  const page = await stage.plot({ dataset: "wide", ...AXES, color: { field: "kind" } }, { width: 600, height: 200 });
  const tooltip = await hoverCentre(page);
  assert.deepEqual(await clippedCells(tooltip), []);
  assert.deepEqual(await namesIn(tooltip), ["x", "y", "kind", ...Object.keys(probes(13))]);
  await show(page, { tooltip: ["probe_3", "y", "x"] });
  await page.waitForFunction(() => plot.shadowRoot.querySelectorAll(".tooltip span").length === 6);
  assert.deepEqual(await namesIn(tooltip), ["probe_3", "y", "x"]);
});

for (const [name, style, viewport] of [
  ["in a box that clips", "overflow: hidden; margin-top: 900px; transform: scale(0.9)", { width: 800, height: 600 }],
  ["that is zoomed", "zoom: 1.5; margin: 200px", { width: 800, height: 600 }],
  ["in a low window", "", { width: 800, height: 200 }],
]) {
  test(`a tooltip is whole beside a tiny plot ${name}`, async () => {
    const plot = `<cover-plot id="plot" style="width: 160px; height: 60px"></cover-plot>`;
    const page = await stage.open({ body: `<div style="width: 160px; ${style}">${plot}</div>`, viewport });
    await page.locator("#plot").scrollIntoViewIfNeeded();
    await show(page, { dataset: "wider", ...AXES });
    const tooltip = await hoverCentre(page);
    assert.deepEqual(await clippedCells(tooltip), []);
    assert.deepEqual((await namesIn(tooltip)).slice(0, 3), ["x", "y", "probe_0"]);
    const [panel, ring] = [await tooltip.boundingBox(), await page.locator(".ring").boundingBox()];
    const gap = Math.max(panel.x - ring.x - ring.width, ring.x - panel.x - panel.width);
    assert.ok(gap > 0 && gap < 15, `it is ${gap} pixels from its mark`);
  });
}

test("a long value wraps", async () => {
  assert.deepEqual(await clippedCells(await hoverCentre(await stage.plot({ dataset: "wordy", ...AXES }))), []);
});

test("under a still pointer the tooltip follows appends, filters and retention", async () => {
  const append = (row) => stage.call("POST", "datasets/live/rows", [row]);
  await stage.call("PUT", "datasets/live", {});
  await append({ x: 5, y: 5, state: "idle" });
  const page = await stage.plot({ dataset: "live", ...AXES });
  await page.evaluate(() => {
    window.heard = [];
    plot.addEventListener("hover", ({ detail }) => heard.push(detail?.values.state ?? null));
  });
  const tooltip = await hoverCentre(page);
  const showing = (text) => tooltip.getByText(text).waitFor({ timeout: 10_000 });

  await append({ x: 5, y: 5, state: "busy" });
  await showing("busy");
  await show(page, { filter: [{ field: "state", oneOf: ["idle"] }] });
  await showing("idle");
  await show(page, { filter: [{ field: "state", oneOf: ["gone"] }] });
  await tooltip.waitFor({ state: "hidden" });
  await show(page, { filter: null });
  await showing("busy");
  await stage.call("PUT", "datasets/live", { retain: { rows: 1 } });
  await append({ x: 1, y: 1, state: "elsewhere" });
  await tooltip.waitFor({ state: "hidden" });
  assert.deepEqual(await page.evaluate(() => heard), ["idle", "busy", "idle", null, "busy", null]);
});
