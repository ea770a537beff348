// The app's panels, used with no JSON but the editor's.

import assert from "node:assert/strict";
import { after, afterEach, test } from "node:test";
import { startStage } from "./harness.js";

const column = (value) => Array.from({ length: 1000 }, (_, row) => value(row));
const stage = await startStage({
  trips: {
    x: column((row) => row),
    y: column((row) => row % 100),
    city: column((row) => ["Oslo", "Osaka", "<b>Rio (1)</b>", "Oslo"][row % 4]),
  },
});
afterEach(() => stage.clear());
after(() => stage.stop());

const open = () => stage.open({ url: stage.server.url, viewport: { width: 1200, height: 1100 } });
const shows = (page, rows) => page.getByText(`${rows} of 1,000 rows in view`).waitFor();
const spec = (page) => page.locator("cover-plot").evaluate((plot) => plot.settled().then(() => plot.toJSON()));

test("the filter panel has lists, searches, histograms and expressions", async () => {
  const page = await open();
  await page.getByLabel("Add a filter").selectOption({ label: "city" });
  const values = page.locator(".values label");
  await values.first().waitFor();
  assert.deepEqual(await values.allTextContents(), ["Oslo500", "<b>Rio (1)</b>250", "Osaka250"]);
  await page.getByLabel("Search city").fill("o (");
  await shows(page, 250);
  await page.getByLabel("Search city").fill("OS");
  await shows(page, 750);
  await page.getByLabel("Oslo").check();
  await shows(page, 500);

  await page.getByLabel("Add a filter").selectOption({ label: "y" });
  const bar = (from) => page.getByTitle(new RegExp(`^${from} to`));
  assert.equal(await bar(20).getAttribute("title"), "20 to 22: 10 rows");
  await bar(20).dragTo(bar(58));
  await shows(page, 200);
  assert.deepEqual((await spec(page)).filter, [
    { field: "city", oneOf: ["Oslo"] },
    { field: "y", range: [20, 59] },
  ]);

  await page.getByLabel("Add a filter").selectOption({ label: "An expression" });
  const type = async (text) => {
    await page.getByLabel("Expression", { exact: true }).fill(text);
    await page.keyboard.press("Enter");
  };
  await type("x < (5");
  await page.getByText("bad expression at character 7").waitFor();
  await type("x < 500");
  await shows(page, 100);
  await page.getByLabel("Remove the filter on city").click();
  await shows(page, 200);
});

test("styles, the editor and the view are kept in the address", async () => {
  const page = await open();
  await page.getByLabel("Colour").selectOption("city");
  await page.getByLabel("Palette", { exact: true }).selectOption("dark2");
  await page.getByLabel("Size by").selectOption("y");
  await page.getByLabel("Shape").selectOption({ label: "by city" });
  await page.getByLabel("Label").selectOption("city");
  await page.getByText("Spec", { exact: true }).click();
  const editor = page.getByLabel("Spec as JSON");
  const typed = { ...JSON.parse(await editor.inputValue()), title: "#1 & 100%" };
  assert.deepEqual(
    [typed.color, typed.size, typed.shape],
    [{ field: "city", scheme: "dark2" }, { field: "y" }, { field: "city" }],
  );
  await editor.fill("{");
  await page.locator("#editor .fault").waitFor();
  await editor.fill(JSON.stringify(typed));
  await page.mouse.move(700, 500);
  await page.mouse.wheel(0, -300);
  await page.waitForURL(/domain/);
  const before = await spec(page);
  assert.equal(before.title, typed.title);
  await page.reload();
  await page.getByText("rows in view, drawn").waitFor();
  assert.deepEqual(await spec(page), before);

  await page.getByLabel("Tiles").check();
  assert.match((await page.locator(".tiles span").allTextContents()).join(), /^(\d+ k?B,){8}/);
});
