// @ts-check
// Takes Chromium through a tour's views, then pans on until tiles are being evicted, and prints the
// client's peak memory, its size as it is served and its longest tasks as JSON.
// Usage: node browser.mjs FILE.arrow < views.json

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

// This runs in the page before its scripts. All that the client does is in a frame's callback or a message's.
const TIME_TASKS = `{
  window.longest = { frame: 0, message: 0 };
  const timed = (kind, task) => task && ((...args) => {
    const start = performance.now();
    task(...args);
    longest[kind] = Math.max(longest[kind], Math.round(performance.now() - start));
  });
  const [frame, timeout] = [requestAnimationFrame, setTimeout];
  window.requestAnimationFrame = (task) => frame(timed("frame", task));
  window.setTimeout = (task, delay) => timeout(timed("frame", task), delay);
  const socket = Object.getPrototypeOf(WebSocket.prototype), { set } = Object.getOwnPropertyDescriptor(socket, "onmessage");
  Object.defineProperty(socket, "onmessage", { set(task) { set.call(this, timed("message", task)); } });
}`;

const stage = await startStage({}, { files: [file] });
try {
  const size = { width: 1920, height: 1080 };
  const options = { ...size, viewport: size, before: TIME_TASKS };
  const page = await stage.plot({ dataset: parse(file).name, chrome: false }, options);
  const memory = new Memory();
  for (const { x, y } of [...tour, ...sweep]) {
    await page.evaluate(`plot.update(${JSON.stringify({ x: { domain: x }, y: { domain: y } })}); plot.settled()`);
    await memory.sample(page);
  }
  /** @type {string[]} */
  const files = await page.evaluate(`performance.getEntriesByType("resource").map((entry) => entry.name)`);
  const answers = await Promise.all(files.map((url) => fetch(url, { headers: { "accept-encoding": "gzip" } })));
  const bytes = answers.reduce((sum, answer) => sum + Number(answer.headers.get("content-length")), 0);
  console.log(JSON.stringify({ memory: memory.peak, bytes, longest: await page.evaluate("longest") }));
} finally {
  await stage.stop();
}
