// A session's plots together: in the app, and embedded in pages of another origin.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { after, afterEach, test } from "node:test";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { startServer, startStage } from "./harness.js";
import { assertPicture, clusters, PLAIN } from "./picture.js";

const points = clusters(3_000);
const flights = { ...points, delay: points.x.map((_, row) => row % 100), distance: points.y };
const stage = await startStage({ flights, other: points });
afterEach(() => stage.clear());
after(() => stage.stop());

const SCATTER = { dataset: "flights", x: { field: "x" }, y: { field: "y" }, ...PLAIN };
const AXES = {
  dataset: "flights",
  mark: "parallel",
  chrome: false,
  dimensions: [{ field: "delay", domain: [0, 100] }, { field: "x" }],
};

const element = (session, plot, id = plot) =>
  `<cover-plot id="${id}" session="${session}" plot="${plot}" style="width: 400px; height: 200px"></cover-plot>`;
const settled = (page) =>
  page.evaluate(() => Promise.all([...document.querySelectorAll("cover-plot")].map((plot) => plot.settled())));
async function open(options) {
  const page = await stage.open(options);
  await page.locator("cover-plot").first().waitFor();
  await settled(page);
  return page;
}

async function drag(page, from, to) {
  await page.mouse.move(...from);
  await page.mouse.down();
  await page.mouse.move(...to, { steps: 20 });
  await page.mouse.up();
}

test("a brush in one window filters the scatter plot in another, and only plots of that dataset", async () => {
  await stage.call("PUT", "sessions/linked", {
    plots: { axes: AXES, scatter: SCATTER, apart: { ...SCATTER, dataset: "other" } },
  });
  const first = await open({ body: element("linked", "axes", "plot") });
  const second = await open({ body: element("linked", "scatter", "plot") + element("linked", "apart") });
  const before = await second.evaluate(() => plot.spec);
  await drag(first, [2, 41], [2, 99]);
  await second.waitForFunction(() => plot.stats.rowsDrawn === 29 * 30);
  await settled(second);
  const brushed = (values) => values.filter((_, row) => row % 100 > 50 && row % 100 < 80);
  await assertPicture(second, { x: brushed(points.x), y: brushed(points.y) });
  assert.deepEqual(await second.evaluate(() => [plot.spec, apart.stats.rowsDrawn]), [before, 3000]);
  assert.equal(await second.evaluate(async () => (await (await plot.export("svg")).text()).length < 870 * 80), true);

  const late = await open({ body: element("linked", "scatter", "plot") });
  assert.equal(await late.evaluate(() => plot.stats.rowsDrawn), 29 * 30);
  await late.evaluate(() => plot.removeAttribute("session"));
  await late.waitForFunction(() => plot.stats.rowsDrawn === 3000);
  await first.mouse.click(2, 180);
  await second.waitForFunction(() => plot.stats.rowsDrawn === 3000);
});

test("plots are added, edited, linked and removed for everyone, on one socket and one context", async () => {
  await stage.call("PUT", "sessions/board", { plots: { main: { ...SCATTER, chrome: true } } });
  const options = { url: `${stage.server.url}/s/board`, viewport: { width: 1300, height: 700 } };
  const [first, second] = [await open(options), await open(options)];
  const plots = second.locator("cover-plot");
  await first.getByRole("button", { name: "Add plot" }).click();
  await plots.nth(1).waitFor();
  await first.getByLabel("Y", { exact: true }).selectOption("delay");
  await first.getByLabel("Title").fill("Delays");
  await first.getByLabel("Link X").check();
  await settled(first);
  const { x, y, width } = await first.locator("cover-plot").nth(1).boundingBox();
  assert.ok(x > 700 && y < 100 && width > 440, "they are side by side");
  await drag(first, [x + 200, y + 200], [x + 300, y + 300]);
  await settled(first);
  const [main, added] = Object.values((await stage.call("GET", "sessions/board")).plots);
  assert.deepEqual(
    [main.x.domain, main.y.domain, added.title, added.y.field],
    [added.x.domain, undefined, "Delays", "delay"],
  );
  await second.waitForFunction(
    (left) => document.querySelector("cover-plot").spec.x.domain[0] === left,
    added.x.domain[0],
  );
  assert.deepEqual(await second.evaluate(() => [seen.sockets.length, seen.contexts.length]), [1, 1]);

  await first.getByRole("button", { name: "Remove this plot" }).click();
  await plots.nth(1).waitFor({ state: "detached" });
  await first.getByRole("button", { name: "Undo removal" }).click();
  await plots.nth(1).waitFor();
  assert.deepEqual(Object.values((await stage.call("GET", "sessions/board")).plots)[1], added);
});

test("the demo opens a dashboard with every mark and a live feed", async () => {
  const demo = await startServer(["demo", "--rows", "20000"]);
  try {
    const page = await open({ url: demo.url });
    const all = () =>
      page
        .locator("cover-plot")
        .evaluateAll((plots) => plots.map(({ spec, stats }) => ({ mark: spec.mark ?? "point", ...stats })));
    const drawn = (await all()).filter(({ primitivesDrawn }) => primitivesDrawn > 0);
    assert.deepEqual(drawn.map(({ mark }) => mark).sort(), ["density", "line", "parallel", "point", "splatter"]);
    const { bytesReceived } = drawn.find(({ mark }) => mark === "line");
    await page.waitForFunction(
      (before) => document.querySelector("[plot=feed]").stats.bytesReceived > before,
      bytesReceived,
    );
  } finally {
    await stage.clear();
    await demo.stop();
  }
});

async function documented(language) {
  const manual = await readFile(new URL("../../docs/embedding.md", import.meta.url), "utf8");
  return manual
    .match(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "s"))[1]
    .replaceAll("http://localhost:7878", stage.server.url);
}

async function metric(name) {
  return Number(
    (await (await fetch(`${stage.server.url}/metrics`)).text()).match(new RegExp(`^${name} (\\d+)`, "m"))[1],
  );
}

/** The page has no GPU memory and no socket left, and the server no viewer. */
async function assertFreed(page) {
  await page.waitForFunction(
    () => seen.sizes.size === 0 && seen.sockets.every((socket) => socket.readyState === WebSocket.CLOSED),
  );
  for (let tries = 100; (await metric("coverplot_viewers")) > 0; tries--) {
    assert.ok(tries > 0, "the server still has a viewer");
    await page.waitForTimeout(50);
  }
}

test("the documented plain page works, and removing elements frees their buffers and subscriptions", async () => {
  await stage.call("PUT", "sessions/ops", {
    plots: {
      main: { ...SCATTER, mark: "splatter" },
      axes: { ...AXES, selection: [{ field: "delay", range: [0, 9] }] },
    },
  });
  const page = await open({ body: await documented("html") });
  const plots = page.locator("cover-plot");
  assert.deepEqual(await plots.evaluateAll((plots) => plots.map((plot) => plot.stats.rowsDrawn)), [3000, 300, 3000]);
  const held = () => page.evaluate(() => [...seen.sizes.values()].reduce((sum, size) => sum + size, 0));
  const before = await held();
  await plots.last().evaluate((plot) => plot.remove());
  assert.ok((await held()) < before);
  await plots.evaluateAll((plots) => plots.map((plot) => plot.remove()));
  await assertFreed(page);
});

test("the documented React component follows its props, hears events, and frees everything when it unmounts", async () => {
  const main = `
    import { StrictMode } from "react";
    import { createRoot } from "react-dom/client";
    window.root = createRoot(document.querySelector("div"));
    window.render = (mark) => root.render(<StrictMode><Delays mark={mark} /></StrictMode>);`;
  const stdin = {
    contents: (await documented("jsx")) + main,
    loader: "jsx",
    resolveDir: fileURLToPath(new URL(".", import.meta.url)),
  };
  const { outputFiles } = await build({ stdin, bundle: true, write: false, jsx: "automatic" });
  const page = await stage.open({ body: "<div></div>" });
  await page.addScriptTag({ content: outputFiles[0].text });
  for (const mark of ["point", "splatter"]) {
    await page.evaluate((mark) => render(mark), mark);
    await page.waitForFunction((mark) => document.querySelector("cover-plot")?.spec?.mark === mark, mark);
    await settled(page);
  }
  await page.getByRole("button", { name: "Select" }).click();
  await drag(page, [58, 34], [795, 380]);
  await page.getByText("3000 flights selected").waitFor();
  // Rendering again must not have set the spec again.
  assert.equal(await page.locator("cover-plot").evaluate((plot) => plot.spec.selection.length), 2);
  await page.evaluate(() => root.unmount());
  await assertFreed(page);
});
