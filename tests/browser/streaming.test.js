// What reaches the GPU and the network, and what survives their loss.

import assert from "node:assert/strict";
import { after, afterEach, test } from "node:test";
import { startStage } from "./harness.js";
import { assertPicture, clusters, expectState, PLAIN, screenshot, seeded, show, view } from "./picture.js";

const { uniform } = seeded(5);
const data = {
  clusters: clusters(60_000),
  dense: { x: Array.from({ length: 600_000 }, uniform), y: Array.from({ length: 600_000 }, uniform) },
};
const stage = await startStage(data);
afterEach(() => stage.clear());
after(() => stage.stop());

const [PRIMITIVE_BYTES, TEXTURE_BYTES, DENSE_PRIMITIVES] = [8, 131_072, 8192];
const counters = (page) => page.evaluate(() => ({ uploaded: seen.uploaded, ...plot.stats }));

test("only new tiles are uploaded; a return, a small pan or a change of style uploads nothing", async () => {
  const page = await stage.plot({ dataset: "dense", ...PLAIN, ...view([0.3, 0.5], [0.3, 0.5]) });
  const cost = async (patch) => {
    const before = await counters(page);
    await show(page, patch);
    const now = await counters(page);
    // A dense tile is a texture, and any other a record for each primitive.
    const textures = await page.evaluate(
      (bytes) => [...seen.sizes.values()].filter((size) => size === bytes),
      TEXTURE_BYTES,
    );
    const records = (now.uploaded - textures.length * TEXTURE_BYTES) / PRIMITIVE_BYTES;
    assert.equal(records, await page.evaluate(() => seen.records), "each texture was written once");
    assert.ok(records <= now.primitivesHeld - textures.length * DENSE_PRIMITIVES, "each record was written once");
    return { uploaded: now.uploaded - before.uploaded, received: now.bytesReceived - before.bytesReceived };
  };
  const first = (await counters(page)).uploaded;
  const pan = await cost({ x: { domain: [0.38, 0.58] } });
  assert.ok(pan.uploaded > 0 && pan.uploaded < first * 0.6, `${pan.uploaded} of ${first}`);
  assert.ok((await cost(view([0.4, 0.45], [0.4, 0.45]))).uploaded > 0);
  const free = [
    view([0.3, 0.5], [0.3, 0.5]),
    { x: { domain: [0.32, 0.52] } },
    { color: { value: "teal" }, opacity: { value: 0.3 }, size: { value: 4 }, theme: "dark" },
  ];
  for (const patch of free) {
    const { uploaded, received } = await cost(patch);
    assert.ok(uploaded === 0 && received < 10, `${JSON.stringify(patch)}: ${uploaded}, ${received}`);
  }
});

test("a gesture moves the picture in the next frame, with the network silent and the draw unfinished", async () => {
  const page = await stage.plot({ dataset: "dense", ...PLAIN, ...view([0, 2], [0, 1]), size: { value: 12 } });
  const outcome = await page.evaluate(async () => {
    const frame = () => new Promise(requestAnimationFrame);
    const context = plot.shadowRoot.querySelector("canvas").getContext("2d");
    const isInked = (x) => context.getImageData(x, 160, 1, 1).data[0] < 128;
    // A frame is skipped while the GPU is still on a block, so let the last one finish.
    seen.contexts[0].readPixels(0, 0, 1, 1, 0x1908, 0x1401, new Uint8Array(4));
    for (let count = 0; count < 5; count++) await frame();
    seen.sockets[0].send = () => {};
    seen.drawn.length = 0;
    const before = [isInked(100), isInked(400)];
    plot.update({ x: { domain: [-1, 1] } });
    await frame();
    return {
      before,
      after: [isInked(100), isInked(400)],
      drawn: seen.drawn.reduce((a, b) => a + b, 0),
      of: plot.stats.primitivesDrawn,
    };
  });
  assert.deepEqual(
    [outcome.before, outcome.after],
    [
      [true, false],
      [false, true],
    ],
  );
  assert.ok(outcome.drawn < outcome.of / 2, `${outcome.drawn} of ${outcome.of} in one block`);
});

test("a lost context is refilled from the replica, without the network", async () => {
  const page = await stage.plot({ dataset: "clusters", ...PLAIN, ...view([0, 10], [0, 10]) });
  const before = await counters(page);
  await page.evaluate(async () => {
    const [gl] = seen.contexts;
    const control = gl.getExtension("WEBGL_lose_context");
    control.loseContext();
    await new Promise((resolve) => gl.canvas.addEventListener("webglcontextlost", () => setTimeout(resolve)));
    plot.update({ size: { value: 2 } });
    control.restoreContext();
    await plot.settled();
  });
  await assertPicture(page, data.clusters);
  const now = await counters(page);
  assert.equal(now.uploaded, 2 * before.uploaded);
  assert.ok(now.bytesReceived - before.bytesReceived < 10);
});

test("a dropped socket is reported, the held tiles can still be explored, and the plot recovers", async () => {
  const page = await stage.plot({ dataset: "clusters", ...view([0, 10], [0, 10]) });
  const dropped = await expectState(page, "reconnecting");
  await stage.server.stop("SIGKILL");
  await dropped();
  assert.equal(await page.getByRole("status").textContent(), "Disconnected. Trying again…");
  await page.evaluate((patch) => plot.update(patch), { ...PLAIN, ...view([2, 8], [2, 8]) });
  await page.waitForFunction(() => plot.shadowRoot.querySelector(".status").hidden);
  assert.ok((await screenshot(page)).alpha.some((alpha) => alpha > 0.9));

  const recovered = await expectState(page, "complete");
  await stage.restartServer();
  await recovered();
  assert.deepEqual(await page.evaluate(() => plot.spec.x.domain), [2, 8]);
  await assertPicture(page, data.clusters);
});

test("twenty plots share one context and one socket, and removing them frees both ends", async () => {
  const body = Array.from(
    { length: 20 },
    (_, n) => `<cover-plot id="p${n}" style="float: left; width: ${150 + n}px; height: 100px"></cover-plot>`,
  );
  const page = await stage.open({ body: body.join("") });
  await page.evaluate((style) => {
    const plots = [...document.querySelectorAll("cover-plot")];
    plots.forEach((plot, n) => {
      plot.spec = { dataset: "clusters", ...style, x: { domain: [n / 10, 10] }, opacity: { value: n % 2 ? 1 : 0.1 } };
    });
    return Promise.all(plots.map((plot) => plot.settled()));
  }, PLAIN);
  for (let n = 0; n < 20; n++) await assertPicture(page, data.clusters, { selector: `#p${n}` });
  assert.deepEqual(await page.evaluate(() => [seen.contexts.length, seen.sockets.length]), [1, 1]);

  await page.evaluate(() => document.body.replaceChildren());
  assert.deepEqual(await page.evaluate(() => [seen.sizes.size, seen.sockets[0].readyState >= WebSocket.CLOSING]), [
    0,
    true,
  ]);
});

test("a hidden tab, which gets no animation frames, still settles", async () => {
  const before = () => {
    window.requestAnimationFrame = () => 0;
  };
  const page = await stage.plot({ dataset: "clusters", ...PLAIN }, { before });
  await show(page, view([2, 8], [2, 8]));
  await assertPicture(page, data.clusters);
});

test("a resized element is drawn again at its new size", async () => {
  const page = await stage.plot({ dataset: "clusters", ...PLAIN });
  const resized = await expectState(page, "complete");
  await page.evaluate(() => Object.assign(plot.style, { width: "733px", height: "211px" }) && undefined);
  await resized();
  assert.equal((await screenshot(page)).width, 733);
  await assertPicture(page, data.clusters);
});
