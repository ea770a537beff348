// @ts-check
// Takes Chromium through a tour's views, then pans on until tiles are being evicted, and prints the
// client's peak memory in bytes as JSON. Usage: node browser.mjs FILE.arrow < views.json

import { parse } from "node:path";
import { json } from "node:stream/consumers";
import { startStage } from "../../tests/browser/harness.js";

/** @typedef {{ x: [number, number], y: [number, number] }} View */

const file = process.argv[2] ?? "";
const tour = /** @type {View[]} */ (await json(process.stdin));
/** @type {(range: [number, number], part: number) => [number, number]} */
const third = ([low, high], part) => [low + ((high - low) * part) / 3, low + ((high - low) * (part + 1)) / 3];
const sweep = tour
  .slice(0, 1)
  .flatMap(({ x, y }) => [0, 1, 2].flatMap((i) => [0, 1, 2].map((j) => ({ x: third(x, i), y: third(y, j) }))));

const stage = await startStage({}, { files: [file] });
try {
  const size = { width: 1920, height: 1080 };
  const page = await stage.plot({ dataset: parse(file).name, chrome: false }, { ...size, viewport: size });
  const peak = { wasm: 0, gpu: 0, canvases: 0, script: 0 };
  for (const { x, y } of [...tour, ...sweep]) {
    await page.evaluate(`plot.update(${JSON.stringify({ x: { domain: x }, y: { domain: y } })}); plot.settled()`);
    // A canvas is counted twice, for its front and back buffers.
    /** @type {typeof peak} */
    const now = await page.evaluate(`({
      wasm: seen.memories[0].buffer.byteLength,
      gpu: [...seen.sizes.values()].reduce((sum, size) => sum + size, 0),
      canvases: [seen.contexts[0].canvas, plot.shadowRoot.querySelector("canvas")]
        .reduce((sum, canvas) => sum + 2 * 4 * canvas.width * canvas.height, 0),
    })`);
    const devtools = await page.context().newCDPSession(page);
    now.script = (await devtools.send("Runtime.getHeapUsage")).totalSize;
    for (const part of /** @type {(keyof typeof peak)[]} */ (Object.keys(peak)))
      peak[part] = Math.max(peak[part], now[part]);
  }
  console.log(JSON.stringify(peak));
} finally {
  await stage.stop();
}
