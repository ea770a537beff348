// The element's interface and the app, as a page's author and a visitor meet them.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { after, afterEach, test } from "node:test";
import { startServer, startStage } from "./harness.js";
import { screenshot, show } from "./picture.js";

const stage = await startStage({
  flights: {
    date: ["2024-03-01T09:00:00+05:30", "2024-03-01T12:00:00+05:30", "2024-03-01T15:00:00+05:30"],
    delay: [1, 10, 100],
    distance: [300, 200, 100],
    id: ["9007199254740993", "9007199254740995", "9007199254740997"],
    code: ["007", "010", "123"],
  },
  none: { x: [], y: [] },
  one: { x: [5], y: [1e14] },
  same: { x: Array(50_000).fill(0), y: Array(50_000).fill(1e14) },
});
afterEach(() => stage.clear());
after(() => stage.stop());

/** Keeps the labels of the last paint, with their places. */
const recordLabels = () => {
  const { clearRect, fillText } = CanvasRenderingContext2D.prototype;
  CanvasRenderingContext2D.prototype.clearRect = function (...args) {
    window.labels = [];
    clearRect.apply(this, args);
  };
  CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
    labels.push({ text, x, y, align: this.textAlign });
    fillText.call(this, text, x, y);
  };
};

const failure = (page, patch) =>
  page.evaluate((patch) => {
    plot.update(patch);
    return plot.settled().then(
      () => "settled",
      (error) => error.message,
    );
  }, patch);

test("the spec says what is on screen, and can be set again unchanged for nothing", async () => {
  const page = await stage.plot({ dataset: "flights" });
  const spec = await page.evaluate(() => plot.spec);
  assert.deepEqual(spec.x, { field: "date", domain: ["2024-03-01T03:19:12Z", "2024-03-01T09:40:48Z"] });
  assert.deepEqual(spec.y.domain.map(Math.round), [-2, 103]);
  const before = await page.evaluate(() => plot.stats);
  await show(page, spec);
  assert.deepEqual(await page.evaluate(() => [plot.spec, plot.stats]), [spec, before]);

  await show(page, { y: { field: "distance" } });
  assert.deepEqual(await page.evaluate(() => [plot.spec.x, plot.spec.y.domain]), [spec.x, [94, 306]]);
});

test("a time's mark stands over the tick for that time, in the column's zone or the one asked for", async () => {
  const page = await stage.plot({ dataset: "flights", y: { domain: [0, 20] } }, { width: 780, before: recordLabels });
  const under = (text) =>
    page.evaluate(async (text) => (await plot.pick(labels.find((label) => label.text === text).x, 147)).values, text);
  assert.deepEqual(await under("12:00"), {
    date: "2024-03-01T12:00:00+05:30",
    delay: 10,
    distance: 200,
    id: "9007199254740995",
    code: "010",
  });
  await show(page, { x: { timezone: "Australia/Darwin" } });
  assert.equal((await under("16:00")).date, "2024-03-01T16:00:00+09:30");
  assert.ok(await page.evaluate(() => labels.some((label) => label.text === "date (Australia/Darwin) →")));
});

test("no rows, one row and identical rows give an empty plot or a padded range", async () => {
  const page = await stage.plot({ dataset: "none", chrome: false }, { before: recordLabels });
  assert.ok((await screenshot(page)).alpha.every((alpha) => alpha === 0));
  assert.equal(await page.evaluate(() => plot.pick(240, 160)), null);
  for (const [dataset, last] of [
    ["one", 0],
    ["same", 49_999],
  ]) {
    await show(page, { dataset, chrome: false });
    assert.equal((await page.evaluate(() => plot.pick(240, 160))).row, last);
    await show(page, { chrome: true });
    const ticks = await page.evaluate(() =>
      labels.filter((label) => /e14$/.test(label.text)).map((label) => label.text),
    );
    assert.deepEqual(ticks, ["0.90e14", "0.95e14", "1.00e14", "1.05e14", "1.10e14"]);
  }
  await show(page, { x: { domain: [50, 60] } });
  assert.equal(await page.getByRole("status").textContent(), "The rows are out of view. Double-click to fit.");
  await show(page, { dataset: "none" });
  assert.equal(await page.getByRole("status").textContent(), "No rows");
});

test("a bad spec rejects with the cause, shows it, fires an error, and can be mended", async () => {
  const page = await stage.plot({ dataset: "flights" });
  await page.evaluate(() =>
    plot.addEventListener("error", ({ detail }) => Object.assign(window, { heard: detail.message })),
  );
  const cases = [
    [{ y: { field: "dealy" } }, { y: { field: "delay" } }, "unknown column `dealy`; did you mean `delay`?"],
    [{ dataset: "flight" }, { dataset: "flights" }, "unknown dataset `flight`; did you mean `flights`?"],
    [{ opactiy: { value: 1 } }, { opactiy: null }, "unknown key `opactiy`; did you mean `opacity`?"],
    [
      { y: { domain: [0, Number.POSITIVE_INFINITY] } },
      { y: { domain: null } },
      "`y.domain` is [0,null]; it must be two different finite",
    ],
    [
      { x: { field: "code" } },
      { x: { field: "date" } },
      "`code` is text, because `007` on line 2, column 5 would lose digits",
    ],
  ];
  for (const [bad, mended, cause] of cases) {
    const message = await failure(page, bad);
    assert.ok(message.startsWith(cause), message);
    assert.deepEqual(
      [await page.getByRole("alert").textContent(), await page.evaluate(() => heard)],
      [message, message],
    );
    assert.equal(await failure(page, mended), "settled");
    assert.ok(await page.locator(".error").isHidden());
  }
  await page.evaluate(() => Object.assign(plot, { hidden: true }) && undefined);
  assert.equal(await failure(page, {}), "the element is hidden or has no size");
});

test("a server that does not allow the page's origin says how to allow it", async () => {
  const strict = await startServer(["demo", "--rows", "10"]);
  try {
    const page = await stage.open({ body: `<cover-plot id="plot" server="${strict.url}"></cover-plot>` });
    assert.equal(
      await failure(page, { dataset: "sunflowers" }),
      `the origin ${stage.origin} is not allowed; start the server with --allow-origin ${stage.origin}`,
    );
  } finally {
    await strict.stop();
  }
});

test("a spec set before the element is defined is used, and a moved element keeps its tiles", async () => {
  const page = await stage.open({
    body: `<cover-plot id="plot"></cover-plot><p></p><script>plot.spec = { dataset: "flights" }</script>`,
  });
  const stats = () => page.evaluate(() => plot.settled().then(() => plot.stats));
  const before = await stats();
  assert.equal(before.rowsDrawn, 3);
  await page.evaluate(() => document.querySelector("p").after(plot));
  assert.deepEqual(await stats(), before);
});

test("the README's example draws", async () => {
  const readme = await readFile(new URL("../../README.md", import.meta.url), "utf8");
  const body = readme.match(/```html\n(.*?)```/s)[1].replaceAll("http://localhost:7878", stage.server.url);
  const page = await stage.open({ body });
  assert.equal(await page.locator("cover-plot").evaluate((plot) => plot.settled().then(() => plot.stats.rowsDrawn)), 3);
});

test("the app's pickers change the dataset, columns, scales and markers", async () => {
  const page = await stage.open({ url: stage.server.url });
  const spec = () => page.locator("cover-plot").evaluate((plot) => plot.settled().then(() => plot.spec));
  await page.getByText("3 of 3 rows in view").waitFor();
  assert.deepEqual(await page.getByLabel("Y", { exact: true }).locator("option").allTextContents(), [
    "date",
    "delay",
    "distance",
    "id",
  ]);
  await page.getByLabel("X", { exact: true }).selectOption("distance");
  await page.getByLabel("Y scale").selectOption("log");
  await page.getByLabel("Size", { exact: true }).fill("9");
  const { x, y, size } = await spec();
  assert.deepEqual([x.field, y.field, y.scale, size.value], ["distance", "delay", "log", 9]);
  assert.equal(await page.getByLabel("Auto").isChecked(), false);
  await page.getByLabel("Dataset").selectOption("same");
  await page.getByText("50,000 of 50,000 rows in view, drawn as 1 mark ").waitFor();
  await page.reload();
  await page.getByText("50,000 of 50,000 rows in view").waitFor();
});
