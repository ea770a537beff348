// Rows that arrive, and leave, while a plot is on screen.

import assert from "node:assert/strict";
import { after, afterEach, test } from "node:test";
import { startStage } from "./harness.js";
import { assertPicture, clusters, expectState, PLAIN, screenshot, show, view } from "./picture.js";

const stage = await startStage({});
afterEach(() => stage.clear());
after(() => stage.stop());

const points = clusters(60_000);
const slice = (start, end) => ({ x: points.x.slice(start, end), y: points.y.slice(start, end) });
const append = (dataset, { x, y }) =>
  stage.call(
    "POST",
    `datasets/${dataset}/rows`,
    x.map((x, row) => ({ x, y: y[row] })),
  );
const counters = (page) => page.evaluate(() => ({ uploaded: seen.uploaded, ...plot.stats }));

/** Waits until a condition holds of `plot`, and then for its picture. */
async function arrival(page, condition, argument) {
  await page.waitForFunction(condition, argument, { polling: 20 });
  await page.evaluate(() => plot.settled());
}
const hasRows = (rows) => plot.stats.rows === rows;

test("rows appear unasked, and a fitted view grows with them until the user pans", async () => {
  await append("growing", { x: [0, 1], y: [0, 1] });
  const page = await stage.plot({ dataset: "growing", ...PLAIN });
  const inked = () =>
    plot.shadowRoot.querySelector("canvas").getContext("2d").getImageData(240, 160, 1, 1).data[0] < 128;
  assert.equal(await page.evaluate(inked), false);
  await append("growing", { x: [0.5], y: [0.5] });
  await page.waitForFunction(inked);

  await append("growing", { x: [-99], y: [100] });
  await arrival(page, hasRows, 4);
  assert.deepEqual(await page.evaluate(() => [plot.spec.x.domain, plot.spec.y.domain]), [
    [-102, 4],
    [-3, 103],
  ]);
  await page.keyboard.press("Tab");
  await page.keyboard.press("ArrowLeft");
  const panned = await page.evaluate(() => plot.spec.x.domain);
  await append("growing", { x: [1000], y: [0] });
  await arrival(page, hasRows, 5);
  assert.deepEqual(await page.evaluate(() => plot.spec.x.domain), panned);
});

test("the picture matches brute force through appends, retention and returns to tiles that fell behind", async () => {
  await stage.call("PUT", "datasets/churn", { retain: { rows: 20_000 } });
  await append("churn", slice(0, 15_000));
  const views = [view([0, 10], [0, 10]), view([2, 5], [2, 8])];
  const page = await stage.plot({
    dataset: "churn",
    ...PLAIN,
    ...views[0],
    size: { value: 5 },
    opacity: { value: 0.1 },
  });
  let end = 15_000;
  for (const [step, rows] of [30, 30, 4_000, 3_000, 50, 50, 12_000, 25_000].entries()) {
    const before = (await counters(page)).bytesReceived;
    await append("churn", slice(end, end + rows));
    end += rows;
    await arrival(page, (before) => plot.stats.bytesReceived > before + 40, before);
    if (step % 2 === 1) await show(page, views[((step + 1) / 2) % 2]);
    await assertPicture(page, slice(Math.max(0, end - 20_000), end));
  }
});

test("a small append costs the network and the GPU only its own rows", async () => {
  await append("cheap", slice(0, 50_000));
  const page = await stage.plot({ dataset: "cheap", ...PLAIN, ...view([0, 10], [0, 10]) });
  // The first append to a tile moves it to a block with room to grow.
  await append("cheap", slice(50_000, 55_000));
  await arrival(page, hasRows, 55_000);
  const before = await counters(page);
  await append("cheap", slice(55_000, 55_010));
  await arrival(page, hasRows, 55_010);
  const now = await counters(page);
  assert.ok(
    now.uploaded > before.uploaded && now.uploaded - before.uploaded <= 10 * 8,
    `${now.uploaded - before.uploaded} uploaded`,
  );
  assert.ok(now.bytesReceived - before.bytesReceived < 250);
  await assertPicture(page, slice(0, 55_010));
});

test("a window follows the newest rows until the user pans, and again after a fit", async () => {
  const at = (seconds) =>
    stage.call("POST", "datasets/timed/rows", [{ t: new Date(seconds * 1000).toISOString(), v: seconds }]);
  await at(1000);
  const page = await stage.plot({ dataset: "timed", x: { field: "t", window: "100s" }, y: { field: "v" } });
  const seconds = async () => (await page.evaluate(() => plot.spec.x.domain)).map((end) => Date.parse(end) / 1000);
  await at(1500);
  await arrival(page, hasRows, 2);
  assert.deepEqual(await seconds(), [1400, 1502]);
  await page.keyboard.press("Tab");
  await page.keyboard.press("x");
  await at(2000);
  await arrival(page, hasRows, 3);
  assert.deepEqual(await seconds(), [1417, 1485]);
  await page.keyboard.press("0");
  assert.deepEqual(await seconds(), [1900, 2002]);
});

test("a plot settles although rows never stop coming", async () => {
  await append("busy", slice(0, 40_000));
  let feeding = true;
  const feed = (async () => {
    for (let x = 10; feeding && x < 5_000; x++) await append("busy", { x: [x], y: [5] });
    return feeding;
  })();
  const page = await stage.plot({ dataset: "busy", x: { window: 20 } });
  await page.evaluate(() => setInterval(() => plot.settled(), 5));
  for (const size of [2, 4, 6]) await show(page, { size: { value: size } });
  feeding = false;
  assert.equal(await feed, false, "the feed was still going");
});

test("a plot that starts empty, or before its dataset exists, fills in; and says when it is deleted", async () => {
  await stage.call("PUT", "datasets/empty", {});
  const spec = { ...PLAIN, x: { field: "x" }, y: { field: "y" } };
  const early = await stage.plot({ dataset: "empty", ...spec });
  assert.ok((await screenshot(early)).alpha.every((alpha) => alpha === 0));
  await append("empty", slice(0, 500));
  await arrival(early, hasRows, 500);
  await assertPicture(early, slice(0, 500));

  await stage.call("DELETE", "datasets/empty");
  await early.getByText("unknown dataset `empty`").waitFor();
  await append("empty", slice(500, 900));
  await arrival(early, hasRows, 400);
  await assertPicture(early, slice(500, 900));
});

test("after a restart the plot goes on from the tiles it holds, with the rows it missed", async () => {
  await append("kept", slice(0, 40_000));
  const page = await stage.plot({ dataset: "kept", ...PLAIN, ...view([0, 10], [0, 10]) });
  const before = await counters(page);
  const dropped = await expectState(page, "reconnecting");
  await stage.server.stop("SIGKILL");
  await dropped();
  await stage.restartServer();
  await append("kept", slice(40_000, 40_050));
  await arrival(page, hasRows, 40_050);
  await assertPicture(page, slice(0, 40_050));
  assert.ok((await counters(page)).bytesReceived - before.bytesReceived < before.bytesReceived / 10);
});
