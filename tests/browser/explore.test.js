// Selections, the key, labels, links and transitions.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { after, afterEach, test } from "node:test";
import { startServer, startStage } from "./harness.js";
import { assertPicture, clusters, PLAIN, screenshot, seeded, show, view } from "./picture.js";

const { uniform } = seeded(8);
const column = (rows, value) => Array.from({ length: rows }, (_, row) => value(row));
const NAMES = ["Zürich", "東京都", "القاهرة", "<i>Lima</i>", "Москва", "मुंबई"];
const data = {
  crowd: clusters(50_000),
  towns: {
    x: column(4000, () => 100 * uniform()),
    y: column(4000, () => 100 * uniform()),
    name: column(4000, (row) => `${NAMES[row % 6]}${row}`),
    people: column(4000, (row) => (row * 37) % 4000),
  },
  links: {
    x: [1, 2, 3],
    y: [1, 2, 3],
    name: ["a/b?<c>", "=cmd()", "z"],
    url: ["javascript:alert(1)", "", "http://127.0.0.1:1/z"],
  },
};
data.crowd.kind = data.crowd.x.map((_, row) => "abc"[row % 3]);
const CROWD = { dataset: "crowd", x: { field: "x", domain: [0, 10] }, y: { field: "y", domain: [0, 10] } };

const stage = await startStage(data);
afterEach(() => stage.clear());
after(() => stage.stop());

/** Keeps the text of the last painting of the canvas in `written`. */
function watchText() {
  const { clearRect, fillText } = CanvasRenderingContext2D.prototype;
  CanvasRenderingContext2D.prototype.clearRect = function (...args) {
    window.written = [];
    clearRect.apply(this, args);
  };
  CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
    written.push({ text, x, y, width: this.measureText(text).width });
    fillText.call(this, text, x, y);
  };
}
const written = (page) => page.evaluate(() => written);

async function drag(page, tool, [first, ...rest]) {
  const button = page.getByRole("button", { name: tool, exact: true });
  if ((await button.getAttribute("aria-pressed")) === "false") await button.click();
  const selected = nextSelection(page);
  await page.mouse.move(...first);
  await page.mouse.down();
  for (const place of rest) await page.mouse.move(...place);
  await page.mouse.up();
  return selected;
}
const nextSelection = (page) =>
  page.evaluate(
    () => new Promise((done) => plot.addEventListener("select", ({ detail }) => done(detail), { once: true })),
  );

async function download(page, name) {
  const [file] = await Promise.all([page.waitForEvent("download"), page.getByRole("button", { name }).click()]);
  return readFile(await file.path());
}

test("a box selects all the rows in it, not just those drawn, and they download", async () => {
  const page = await stage.plot({ ...CROWD, filter: [{ field: "kind", oneOf: ["a", "b"] }] });
  const before = await screenshot(page);
  const { selection, count } = await drag(page, "Select", [
    [100, 80],
    [300, 250],
  ]);
  const inside = data.crowd.x
    .map((_, row) => row)
    .filter(
      (row) =>
        row % 3 < 2 &&
        selection.every(({ field, range }) => data.crowd[field][row] >= range[0] && data.crowd[field][row] <= range[1]),
    );
  assert.deepEqual(
    selection.map(({ range }) => range.map((end) => Math.round(10 * end) / 10)),
    [
      [1.1, 6],
      [1.1, 8],
    ],
  );
  assert.ok(count === inside.length && count > 2 * (await page.evaluate(() => plot.stats.primitivesDrawn)));
  await page.getByText(`${count.toLocaleString("en")} rows selected`).waitFor();
  const lines = String(await download(page, "CSV"))
    .trim()
    .split("\n");
  assert.deepEqual(
    lines.slice(1).map(Number.parseFloat),
    inside.map((row) => data.crowd.x[row]),
  );
  const body = await download(page, "Arrow");
  const appended = await fetch(`${stage.server.url}/api/v1/datasets/back/rows`, {
    method: "POST",
    headers: { "content-type": "application/vnd.apache.arrow.stream" },
    body,
  });
  assert.equal((await appended.json()).appended, count);

  await page.evaluate(() => plot.settled());
  const during = await screenshot(page);
  const ink = ({ alpha }, left, right) =>
    alpha.reduce(
      (sum, each, at) => sum + (at % 480 > left && at % 480 < right && at > 480 * 85 && at < 480 * 245 ? each : 0),
      0,
    );
  assert.ok(ink(during, 105, 295) >= ink(before, 105, 295) && ink(during, 305, 455) < 0.5 * ink(before, 305, 455));
  const [cleared] = await Promise.all([nextSelection(page), page.getByRole("button", { name: "Clear" }).click()]);
  assert.deepEqual([cleared, await page.evaluate(() => plot.spec.selection)], [{ selection: [], count: 0 }, undefined]);
});

test("a lasso on a log axis selects what is inside it on screen, for everyone in the session", async () => {
  await stage.call("PUT", "sessions/s", {
    plots: {
      main: {
        ...CROWD,
        dataset: "towns",
        x: { field: "x", scale: "log", domain: [0.1, 100] },
        y: { field: "y", domain: [0, 100] },
      },
    },
  });
  const body = '<cover-plot id="plot" session="s" style="width: 480px; height: 320px"></cover-plot>';
  const [page, other] = [await stage.open({ body }), await stage.open({ body })];
  for (const each of [page, other]) await each.evaluate(() => plot.settled());
  const heard = nextSelection(other);
  // The half of the plot area that is above its diagonal.
  const own = await drag(page, "Lasso", [
    [56, 276],
    [56, 32],
    [460, 32],
  ]);
  const above = data.towns.x.filter((x, row) => x > 0.1 && data.towns.y[row] / 100 > (Math.log10(x) + 1) / 3).length;
  assert.ok(above > 400 && Math.abs(own.count - above) <= 2, `${own.count} of ${above}`);
  assert.deepEqual(await heard, own);
  await other.getByText(`${own.count} rows selected`).waitFor();
  const [cleared] = await Promise.all([nextSelection(other), page.keyboard.press("Escape")]);
  assert.equal(cleared.count, 0);
});

test("a click on the key filters, for points and for lines", async () => {
  for (const mark of ["point", "line"]) {
    const page = await stage.plot(
      { ...CROWD, mark, color: { field: "kind" }, filter: [{ expr: "x < 3" }] },
      { before: watchText },
    );
    for (const [name, oneOf] of [
      ["b", ["b"]],
      ["a", ["b", "a"]],
      ["b", ["a"]],
      ["a", undefined],
    ]) {
      const { x, y } = (await written(page)).find(({ text }) => text === name);
      await page.mouse.click(x + 2, y);
      const filter = await page.evaluate(() => plot.settled().then(() => plot.spec.filter));
      assert.deepEqual(filter, [{ expr: "x < 3" }, ...(oneOf ? [{ field: "kind", oneOf }] : [])]);
    }
  }
});

test("labels go by priority, never collide, hold still in a pan, and multiply with zoom", async () => {
  const spec = {
    dataset: "towns",
    chrome: false,
    ...view([0, 100], [0, 100]),
    label: { field: "name", priority: "people" },
  };
  const page = await stage.plot(spec, { width: 800, height: 500, before: watchText });
  const rowOf = ({ text }) => data.towns.name.indexOf(text);
  const first = await written(page);
  assert.ok(first.length > 40 && first.every((label) => rowOf(label) >= 0), `${first.length} labels`);
  assert.ok(NAMES.every((name) => first.some(({ text }) => text.startsWith(name))));
  for (const [index, a] of first.entries()) {
    for (const b of first.slice(0, index))
      assert.ok(
        Math.abs(a.y - b.y) >= 12 || Math.abs(a.x - b.x) >= (a.width + b.width) / 2,
        `${a.text} is on ${b.text}`,
      );
  }
  const isClear = (row) => [data.towns.x[row], data.towns.y[row]].every((place) => place > 10 && place < 90);
  const [highest] = data.towns.people
    .map((_, row) => row)
    .filter(isClear)
    .sort((a, b) => data.towns.people[b] - data.towns.people[a]);
  assert.ok(first.some((label) => rowOf(label) === highest));

  const within = (labels, low, high) =>
    labels
      .map(rowOf)
      .filter((row) => [data.towns.x[row], data.towns.y[row]].every((place) => place > low && place < high))
      .sort();
  for (const shift of [3.3, 17, -11]) {
    await show(page, view([shift, 100 + shift], [shift, 100 + shift]));
    assert.deepEqual(within(await written(page), 28, 78), within(first, 28, 78));
  }
  await show(page, view([35, 65], [35, 65]));
  assert.ok(within(await written(page), 38, 62).length > 3 * within(first, 38, 62).length);
});

test("a tooltip has the chosen columns, and only http and https links open", async () => {
  const before = () => {
    window.opened = [];
    window.open = (url) => opened.push(String(url));
  };
  const page = await stage.plot(
    {
      dataset: "links",
      chrome: false,
      ...view([0, 4], [0, 4]),
      tooltip: ["name", "x"],
      href: "https://example.com/?q={name}",
    },
    { before },
  );
  await page.mouse.move(120, 240);
  await page.getByRole("tooltip").waitFor();
  assert.deepEqual(await page.getByRole("tooltip").locator("*").allTextContents(), [
    "name",
    "a/b?<c>",
    "x",
    "1",
    "row 0 · click for example.com",
  ]);
  const click = (row) =>
    Promise.all([
      page.evaluate(() => new Promise((done) => plot.addEventListener("pick", () => done()))),
      page.mouse.click(120 * (row + 1), 240 - 80 * row),
    ]);
  await click(0);
  await show(page, { href: "{url}" });
  for (const row of [0, 1, 2]) await click(row);
  assert.deepEqual(await page.evaluate(() => opened), [
    "https://example.com/?q=a%2Fb%3F%3Cc%3E",
    "http://127.0.0.1:1/z",
  ]);
});

test("a bad expression is shown with its place, and the plot comes back", async () => {
  const page = await stage.plot(CROWD);
  await assert.rejects(show(page, { filter: [{ expr: "x > <b>" }] }), /bad expression at character 5/);
  assert.equal(await page.getByRole("alert").locator("pre").textContent(), "x > <b>\n    ^");
  await show(page, { filter: null, ...PLAIN });
  await assertPicture(page, data.crowd);
});

test("a transition moves the camera, the style and a filter's bounds, and ends exact", async () => {
  const page = await stage.plot({ ...CROWD, ...PLAIN, size: { value: 2 }, filter: [{ field: "x", range: [0, 10] }] });
  const target = {
    ...view([1, 6], [2, 9]),
    size: { value: 7 },
    opacity: { value: 0.2 },
    filter: [{ field: "x", range: [0, 4.5] }],
  };
  const { domains, radii, bounds } = await page.evaluate(async (target) => {
    const [domains, radii, bounds] = [[], new Set(), []];
    plot.addEventListener("viewchange", ({ detail }) => domains.push(detail.x));
    const [socket, { uniform1fv }, gl] = [seen.sockets[0], WebGL2RenderingContext.prototype, seen.contexts[0]];
    socket.send = (frame) => {
      bounds.push(...(new TextDecoder().decode(frame).match(/(?<="range":\[0,)[\d.]+/) ?? []));
      WebSocket.prototype.send.call(socket, frame);
    };
    gl.uniform1fv = (location, values) => {
      radii.add(values[0]);
      uniform1fv.call(gl, location, values);
    };
    plot.update(target, { duration: 1500 });
    await plot.settled();
    return { domains, radii: [...radii].filter((value) => value > 1.1 && value < 1.49), bounds: bounds.map(Number) };
  }, target);
  const falls = (values) =>
    values.length > 3 && values.every((value, index) => index === 0 || value <= values[index - 1]);
  assert.ok(
    falls(domains.map(([, end]) => end)) && falls(bounds) && radii.length > 0,
    JSON.stringify({ domains, radii, bounds }),
  );
  assert.deepEqual([domains.at(-1), bounds.at(-1)], [[1, 6], 4.5]);
  await assertPicture(page, { x: data.crowd.x.map((x) => (x >= 0 && x <= 4.5 ? x : null)), y: data.crowd.y });

  // A gesture takes over the camera, and the rest still arrives.
  await page.evaluate(() => plot.update({ x: { domain: [100, 200] }, size: { value: 4 } }, { duration: 60_000 }));
  await page.mouse.move(200, 100);
  await page.mouse.wheel(0, -100);
  const spec = await page.evaluate(() => plot.settled().then(() => plot.spec));
  assert.ok(spec.x.domain[1] < 10 && spec.size.value === 4);
});

test("a transition moves layers that inherit what only points can have", async () => {
  const page = await stage.plot({
    dataset: "links",
    size: { field: "x" },
    layers: [{ mark: "line" }, { mark: "point" }],
  });
  await page.evaluate(() => {
    plot.update({ x: { domain: [0, 9] }, opacity: { value: 0.5 } }, { duration: 300 });
    return plot.settled();
  });
  assert.deepEqual(await page.evaluate(() => plot.spec.x.domain), [0, 9]);
});

test("the story page follows the scroll", async () => {
  const demo = await startServer(["demo", "--rows", "50k"]);
  try {
    const page = await stage.open({ url: `${demo.url}/docs/story.html` });
    await page.getByText("Markers grow").scrollIntoViewIfNeeded();
    await page.waitForFunction(() => document.querySelector("cover-plot").spec?.size.value === 6);
    const [spec, stats] = await page
      .locator("cover-plot")
      .evaluate((plot) => plot.settled().then(() => [plot.spec, plot.stats]));
    assert.ok(spec.x.domain[1] - spec.x.domain[0] < 0.1 && stats.rowsDrawn > 0);
  } finally {
    await demo.stop();
  }
});
