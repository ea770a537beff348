// @ts-check

/** The most bytes that each part of a client has had. Its element is `plot` in the page. */
export class Memory {
  peak = { wasm: 0, gpu: 0, canvases: 0, script: 0 };

  /** @param {import("../../tests/node_modules/playwright-core/index.js").Page} page */
  async sample(page) {
    // A canvas is counted twice, for its front and back buffers.
    /** @type {Memory["peak"]} */
    const now = await page.evaluate(`({
      wasm: seen.memories[0].buffer.byteLength,
      gpu: seen.peak,
      canvases: [seen.contexts[0].canvas, plot.shadowRoot.querySelector("canvas")]
        .reduce((sum, canvas) => sum + 2 * 4 * canvas.width * canvas.height, 0),
    })`);
    const devtools = await page.context().newCDPSession(page);
    now.script = (await devtools.send("Runtime.getHeapUsage")).totalSize;
    for (const part of /** @type {(keyof typeof now)[]} */ (Object.keys(now)))
      this.peak[part] = Math.max(this.peak[part], now[part]);
  }
}
