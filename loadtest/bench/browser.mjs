// @ts-check
// Takes Chromium through a tour's views, then pans on until tiles are being evicted, and prints the
// client's peak memory in bytes as JSON. Usage: node browser.mjs FILE.arrow < views.json

import { parse } from "node:path";
import { json } from "node:stream/consumers";
import { startStage } from "../../tests/browser/harness.js";
import { Memory } from "./memory.mjs";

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
  const memory = new Memory();
  for (const { x, y } of [...tour, ...sweep]) {
    await page.evaluate(`plot.update(${JSON.stringify({ x: { domain: x }, y: { domain: y } })}); plot.settled()`);
    await memory.sample(page);
  }
  console.log(JSON.stringify(memory.peak));
} finally {
  await stage.stop();
}
