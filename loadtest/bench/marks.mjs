// @ts-check
// Draws one picture of a file in a new Chromium, and prints its time, its bytes and the client's peak memory as JSON.
// Usage: node marks.mjs FILE.arrow SPEC [PLOTLY.js SECONDS]. With the last two, plotly.js draws the spec's dimensions
// instead, and is stopped if it takes longer.

import { parse } from "node:path";
import { setTimeout } from "node:timers/promises";
import { startStage } from "../../tests/browser/harness.js";
import { Memory } from "./memory.mjs";

const [file = "", json = "", plotly, patience] = process.argv.slice(2);
const spec = { dataset: parse(file).name, ...JSON.parse(json) };
const size = { width: 1280, height: 720 };

// These run in the page. Reading a pixel waits for all that has been asked of the GPU.
const OURS = `async (spec) => {
  const start = performance.now();
  plot.spec = spec;
  await plot.settled();
  plot.shadowRoot.querySelector("canvas").getContext("2d").getImageData(0, 0, 1, 1);
  return { seconds: (performance.now() - start) / 1e3, ...plot.stats };
}`;
// Its rows are in the page before the clock starts. It draws over many frames, and is done when it asks for no more.
const THEIR_ROWS = `async ({ dataset, dimensions: wanted }) => {
  window.dimensions = wanted.map(({ field }) => ({ label: field, values: [] }));
  for (let offset = 0, count = 1; offset < count; offset += 10000) {
    const body = JSON.stringify({ dataset, offset, limit: 10000 });
    const page = await (await fetch("SERVER/api/v1/query", { method: "POST", body })).json();
    for (const row of page.rows) for (const { label, values } of dimensions) values.push(row[label]);
    count = page.count;
  }
}`;
const THEIRS = `async () => {
  const [frame, start] = [requestAnimationFrame.bind(window), performance.now()];
  let isBusy = true;
  window.requestAnimationFrame = (callback) => frame(callback, (isBusy = true));
  await Plotly.newPlot(document.querySelector("div"), [{ type: "parcoords", dimensions }], ${JSON.stringify(size)});
  while (isBusy) await new Promise((resolve) => frame(resolve, (isBusy = false)));
  for (const canvas of document.querySelectorAll("canvas")) {
    const gl = canvas.getContext("webgl");
    gl?.readPixels(0, 0, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(4));
  }
  return { seconds: (performance.now() - start) / 1e3, rows: dimensions[0].values.length };
}`;

const stage = await startStage({}, { files: [file] });
try {
  const body = plotly ? "<div></div>" : `<cover-plot id="plot" style="height: ${size.height}px"></cover-plot>`;
  const page = await stage.open({ body, viewport: size });
  const memory = new Memory();
  /** @type {unknown} */
  let result;
  if (plotly) {
    await page.addScriptTag({ path: plotly });
    await page.evaluate(`(${THEIR_ROWS.replace("SERVER", stage.server.url)})(${JSON.stringify(spec)})`);
    const stopped = setTimeout(1e3 * Number(patience), { seconds: Number(patience), isStopped: true }, { ref: false });
    result = await Promise.race([page.evaluate(`(${THEIRS})()`), stopped]);
  } else {
    result = await page.evaluate(`(${OURS})(${JSON.stringify(spec)})`);
    await memory.sample(page);
  }
  console.log(JSON.stringify({ .../** @type {object} */ (result), memory: memory.peak }));
} finally {
  await stage.stop();
}
