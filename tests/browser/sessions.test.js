// Several windows on one session.

import assert from "node:assert/strict";
import { after, afterEach, test } from "node:test";
import { startStage } from "./harness.js";
import { assertPicture, clusters, expectState, PLAIN, show, view } from "./picture.js";

const data = { clusters: clusters(3_000) };
const stage = await startStage(data);
afterEach(() => stage.clear());
after(() => stage.stop());

const START = { dataset: "clusters", ...PLAIN, ...view([0, 8], [0, 8]) };

async function member(session, { width = 400, height = 400, attributes = "", script = "" } = {}) {
  const element = `<cover-plot id="plot" session="${session}" ${attributes} style="width: ${width}px; height: ${height}px"></cover-plot>`;
  const page = await stage.open({ body: `${element}<script>${script}</script>` });
  await page.evaluate(() => plot.settled());
  return page;
}

async function pair(session) {
  await stage.call("PUT", `sessions/${session}`, { plots: { main: START } });
  return [
    await member(session, { attributes: 'user="Left <b>desk</b>"' }),
    await member(session, { width: 800, height: 200 }),
  ];
}

const domains = (page) => page.evaluate(() => [...plot.spec.x.domain, ...plot.spec.y.domain]);

async function reaches(page, expected) {
  const isThere = (expected) =>
    [...plot.spec.x.domain, ...plot.spec.y.domain].every((end, at) => Math.abs(end - expected[at]) < 1e-6);
  await page.waitForFunction(isThere, expected, { polling: 20 });
  await page.evaluate(() => plot.settled());
}

async function drag(page, from, to) {
  await page.mouse.move(...from);
  await page.mouse.down();
  await page.mouse.move(...to, { steps: 3 });
  await page.mouse.up();
}

test("two windows of different sizes follow each other's gestures and changes, and the API's", async () => {
  const [first, second] = await pair("both");
  await drag(first, [200, 200], [150, 250]);
  await reaches(second, [1, 9, 1, 9]);
  await drag(second, [400, 100], [600, 100]);
  await reaches(first, [-1, 7, 1, 9]);
  await show(second, { size: { value: 7 } });
  await first.waitForFunction(() => plot.spec.size?.value === 7);
  await stage.call("PATCH", "sessions/both", { plots: { main: view([2, 8], [2, 8]) } });
  await Promise.all([first, second].map((page) => page.mouse.move(700, 550)));
  for (const page of [first, second]) {
    await reaches(page, [2, 8, 2, 8]);
    await page.locator(".cursor").waitFor({ state: "detached" });
    await assertPicture(page, data.clusters);
  }
});

test("a late joiner gets the current state and moves nobody; the first to come makes the session", async () => {
  const script = (domain) => `plot.spec = ${JSON.stringify({ ...START, x: { domain } })}`;
  const first = await member("late", { script: script([1, 2]) });
  await show(first, { y: { domain: [3, 4] } });
  const second = await member("late", { script: script([5, 6]) });
  assert.deepEqual(
    [await domains(first), await domains(second)],
    [
      [1, 2, 3, 4],
      [1, 2, 3, 4],
    ],
  );
  assert.equal((await stage.call("GET", "sessions/late")).version, 2);

  await stage.server.stop("SIGKILL");
  await stage.restartServer();
  await Promise.all(
    [first, second].map((page) => page.waitForFunction(() => seen.sockets.at(-1).readyState === WebSocket.OPEN)),
  );
  await show(first, { x: { domain: [7, 8] } });
  await reaches(second, [7, 8, 3, 4]);
});

test("a view chosen while the server is away moves nobody, and a change made then still arrives", async () => {
  const [first, second] = await pair("away");
  const dropped = await expectState(first, "reconnecting");
  await stage.server.stop("SIGKILL");
  await dropped();
  await drag(first, [200, 200], [100, 100]);
  await first.evaluate(() => plot.update({ size: { value: 6 } }));
  await stage.restartServer();
  await second.waitForFunction(() => plot.spec.size?.value === 6);
  await reaches(first, [0, 8, 0, 8]);
  assert.deepEqual(await domains(second), [0, 8, 0, 8]);
});

test("each sees the other's named cursor over the same data, until it leaves", async () => {
  const [first, second] = await pair("cursors");
  await first.mouse.move(100, 300);
  const cursor = second.locator(".cursor");
  await second.getByText("Left <b>desk</b>").waitFor();
  assert.deepEqual(await cursor.evaluate(({ style }) => [style.left, style.top]), ["200px", "150px"]);
  await second.mouse.move(400, 100);
  await first.getByText("Viewer 2").waitFor();
  await first.close();
  await cursor.waitFor({ state: "detached" });
});

test("a detached window keeps its own camera, still shares the rest, and can rejoin", async () => {
  const [first, second] = await pair("detached");
  await second.evaluate(() => plot.setAttribute("follow", "false"));
  await drag(second, [400, 100], [500, 100]);
  await show(first, { ...view([2, 4], [2, 4]), opacity: { value: 0.5 } });
  await second.waitForFunction(() => plot.spec.opacity?.value === 0.5);
  await show(second, { size: { value: 9 } });
  await first.waitForFunction(() => plot.spec.size?.value === 9);
  assert.deepEqual(
    [await domains(first), await domains(second)],
    [
      [2, 4, 2, 4],
      [-1, 7, 0, 8],
    ],
  );
  await second.evaluate(() => plot.removeAttribute("follow"));
  await reaches(second, [2, 4, 2, 4]);
});

test("simultaneous gestures converge, and nobody's view goes back and forth", async () => {
  const pages = await pair("both-at-once");
  pages.push(await member("both-at-once"));
  const record = () => {
    window.trail = [];
    plot.addEventListener("viewchange", ({ detail }) => trail.push(detail.x[0]));
  };
  await Promise.all(pages.map((page) => page.evaluate(record)));
  // Driven from within the pages, so that neither gesture pauses while the other is being sent.
  const hold = async (key) => {
    for (let step = 0; step < 40; step++) {
      plot.shadowRoot.querySelector("canvas").dispatchEvent(new KeyboardEvent("keydown", { key }));
      await new Promise((resolve) => setTimeout(resolve, 15));
    }
  };
  await Promise.all(pages.map((page) => page.evaluate(() => plot.update({ size: { value: 1 }, tolerance: 16 }))));
  await Promise.all([pages[0].evaluate(hold, "ArrowLeft"), pages[1].evaluate(hold, "ArrowRight")]);
  await Promise.all(pages.map((page) => page.evaluate(() => plot.settled())));
  const { x, y } = (await stage.call("GET", "sessions/both-at-once")).plots.main;
  for (const page of pages) {
    await reaches(page, [...x.domain, ...y.domain]);
    const trail = await page.evaluate(() => trail);
    const directions = trail
      .slice(1)
      .map((left, step) => Math.sign(left - trail[step]))
      .filter(Boolean);
    const turns = directions.slice(1).filter((direction, step) => direction !== directions[step]).length;
    assert.ok(trail.length > 2 && turns <= 2, `${turns} turns in ${trail.map((left) => left.toFixed(1))}`);
  }
});

test("a change that the session refuses is reported and undone, and others do not notice", async () => {
  const [first] = await pair("refused");
  const message = await first.evaluate(() => {
    plot.update({ sise: 3 });
    return plot.settled().catch((error) => error.message);
  });
  assert.equal(message, "unknown key `sise`; did you mean `size`?");
  await first.waitForFunction(() => !("sise" in plot.spec));
  await first.evaluate(() => plot.settled());
  assert.equal((await stage.call("GET", "sessions/refused")).version, 1);
});

test("the app's share button gives a link at which another visitor follows", async () => {
  const host = await stage.open({ url: stage.server.url });
  await host.getByText("3,000 of 3,000 rows in view").waitFor();
  await host.getByRole("button", { name: "Share" }).click();
  await host.getByText("sees what you see").waitFor();
  const link = await host.getByLabel("Link", { exact: true }).inputValue();
  assert.match(link, /\/s\/\w{10}$/);
  const guest = await stage.open({ url: link, viewport: { width: 600, height: 700 } });
  await guest.getByText("3,000 of 3,000 rows in view").waitFor();
  await host.getByLabel("Y scale").selectOption("symlog");
  await guest.waitForFunction(() => document.querySelector("#y-scale").value === "symlog");

  const lost = await stage.open({ url: `${stage.server.url}/s/nowhere` });
  await lost.getByText("There is no session “nowhere”").waitFor();
});
