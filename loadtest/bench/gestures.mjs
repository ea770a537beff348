// @ts-check
// Takes Chromium through a tour's views, and prints for each the time to its finished picture and what was drawn.
// Usage: node gestures.mjs FILE.arrow < views.json

import { parse } from "node:path";
import { json } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { startStage } from "../../tests/browser/harness.js";

/** @typedef {{ x: [number, number], y: [number, number] }} View */

const file = process.argv[2] ?? "";
const tour = /** @type {View[]} */ (await json(process.stdin));
/** The pixels of a sprite for a marker of the default size. */
const SPRITE_PIXELS = 16;

// A canvas whose pixels are read again and again would be moved off the GPU, which no user's is.
const KEEP_CANVAS_ON_GPU = `{
  const { getContext } = HTMLCanvasElement.prototype;
  HTMLCanvasElement.prototype.getContext = function (kind, options) {
    return getContext.call(this, kind, kind === "2d" ? { willReadFrequently: false } : options);
  };
}`;
// Reading a pixel waits for all that has been asked of the GPU.
const STEP = `async (patch) => {
  Object.assign(seen, { drawn: [], filled: 0 });
  const start = performance.now();
  plot.update(patch);
  await plot.settled();
  plot.shadowRoot.querySelector("canvas").getContext("2d").getImageData(0, 0, 1, 1);
  const [seconds, sprites] = [(performance.now() - start) / 1e3, seen.drawn.reduce((sum, count) => sum + count, 0)];
  return { seconds, vertices: sprites, fragments: seen.filled + ${SPRITE_PIXELS} * sprites };
}`;

/** @param {string} server */
async function waitForPyramids(server) {
  while (!/^coverplot_pyramid_rows [1-9]/m.test(await (await fetch(`${server}/metrics`)).text())) await setTimeout(100);
}

const stage = await startStage({}, { files: [file] });
try {
  const size = { width: 1920, height: 1080 };
  const options = { ...size, viewport: size, before: KEEP_CANVAS_ON_GPU };
  const page = await stage.plot({ dataset: parse(file).name, chrome: false }, options);
  await waitForPyramids(stage.server.url);
  const steps = [];
  for (const { x, y } of tour) {
    // The browser is still putting the last picture on the screen.
    await setTimeout(150);
    steps.push(await page.evaluate(`(${STEP})(${JSON.stringify({ x: { domain: x }, y: { domain: y } })})`));
  }
  console.log(JSON.stringify(steps));
} finally {
  await stage.stop();
}
