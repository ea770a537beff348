// Tokens in the element and the app, and files that are dropped on the app.

import assert from "node:assert/strict";
import { after, afterEach, test } from "node:test";
import { startStage } from "./harness.js";

const stage = await startStage(
  { rows: { x: [1, 2, 3], y: [1, 4, 9] } },
  { secret: "a secret that is only used by these tests" },
);
afterEach(() => stage.clear());
after(() => stage.stop());

const element = (attributes) => stage.open({ body: `<cover-plot id="plot" ${attributes}></cover-plot>` });
const show = (page) => page.evaluate(() => Object.assign(plot, { spec: { dataset: "rows" } }).settled());

test("an element says that it lacks a token, and draws once it has one", async () => {
  const page = await element('token="not a token"');
  await assert.rejects(show(page), /malformed/);
  await page.evaluate(() => plot.removeAttribute("token"));
  await assert.rejects(show(page), /needs a token/);
  await page.evaluate((token) => plot.setAttribute("token", token), stage.token("--scope read"));
  await show(page);
  assert.match(await page.evaluate(async () => (await plot.export("svg")).text()), /^<svg/);
});

test("an element is warned before its token expires, and goes on with the next from the tiles that it has", async () => {
  const page = await element(`token="${stage.token("--scope read")}"`);
  await show(page);
  const uploaded = await page.evaluate(() => seen.uploaded);
  const until = (state) =>
    page.evaluate(
      (state) =>
        new Promise((done) => plot.addEventListener("status", ({ detail }) => detail.state === state && done(detail))),
      state,
    );
  await page.evaluate((token) => {
    plot.addEventListener("tokenexpiry", ({ detail }) => Object.assign(window, { early: detail.expires - Date.now() }));
    plot.setAttribute("token", token);
  }, stage.token("--scope read --ttl 4s"));
  assert.match((await until("error")).message, /expired/);
  assert.ok(await page.evaluate(() => early > 0));
  await page.evaluate((token) => plot.setAttribute("token", token), stage.token("--scope read"));
  assert.equal(await page.evaluate(() => plot.settled().then(() => seen.uploaded)), uploaded);
});

test("a reader follows a session, explores alone and moves nobody", async () => {
  await stage.call("PUT", "sessions/ops", { plots: { main: { dataset: "rows", x: { field: "x", domain: [0, 4] } } } });
  const page = await element(`session="ops" token="${stage.token("--scope read")}"`);
  const domain = () => page.evaluate(() => plot.settled().then(() => plot.spec.x.domain));
  assert.deepEqual(await domain(), [0, 4]);
  await page.evaluate(() => plot.addEventListener("error", ({ detail }) => reportError(new Error(detail.message))));
  await page.mouse.move(400, 200);
  await page.mouse.down();
  await page.mouse.move(300, 200, { steps: 3 });
  await page.mouse.up();
  await page.evaluate(() => plot.update({ size: { value: 9 } }));
  assert.ok((await domain())[0] > 0.3);
  assert.equal((await stage.call("GET", "sessions/ops")).version, 1);
  await stage.call("PATCH", "sessions/ops", { plots: { main: { x: { domain: [1, 2] } } } });
  await page.waitForFunction(() => plot.spec.x.domain[1] === 2);
});

test("the app takes a token from its address or asks for one, and keeps it out of the address", async () => {
  const asked = await stage.open({ url: stage.server.url });
  await asked.getByLabel("Token").fill(stage.token("--scope read"));
  await asked.getByRole("button", { name: "Continue" }).click();
  const given = await stage.open({ url: `${stage.server.url}/#token=${stage.token("--scope read")}` });
  for (const page of [asked, given]) {
    await page.getByText("3 rows").waitFor();
    assert.ok(!page.url().includes("token") && !(await page.locator("#open").isVisible()));
  }
});

test("a dropped file is plotted, once it has been said how its dates are meant", async () => {
  const page = await stage.open({ url: `${stage.server.url}/#token=${stage.token("--scope write")}` });
  const drop = (name, text) =>
    page.evaluate(
      ([name, text]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], name));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
      },
      [name, text],
    );
  await page.getByText("3 rows").waitFor();
  await drop("broken.csv", "a,b\n1\n");
  await page.getByText("line 2 has 1 cell").waitFor();
  await page.getByRole("button", { name: "Close" }).click();
  await drop("rows.csv", "Sales\nday;amount\n01/02/2030;1,5\n03/02/2030;2,5\n");
  await page.getByRole("button", { name: "Day first" }).click();
  await page.getByText("decimal comma").waitFor();
  await page.getByRole("button", { name: "Plot it" }).click();
  await page.getByText("2 of 2 rows").waitFor();
  assert.deepEqual((await stage.call("POST", "query", { dataset: "rows 2" })).rows[1], {
    day: "2030-02-03",
    amount: 2.5,
  });
});
