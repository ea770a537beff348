// Lines whose rows come and go.

import assert from "node:assert/strict";
import { after, afterEach, test } from "node:test";
import { startStage } from "./harness.js";
import { expectState, PLAIN } from "./picture.js";
import { assertLines } from "./strokes.js";

const stage = await startStage({});
afterEach(() => stage.clear());
after(() => stage.stop());

const AXES = { x: { field: "x", domain: [0, 1000] }, y: { field: "y", domain: [-2, 2] } };

/** A plot of a new dataset, with a way to change it that returns once that is on screen. */
async function feed(dataset, spec) {
  await stage.call("PUT", `datasets/${dataset}`, {});
  const page = await stage.plot({ ...PLAIN, ...AXES, dataset, mark: "line", series: { field: "s" }, ...spec });
  let all = [];
  const shown = async () => {
    await page.waitForFunction((count) => plot.stats.rows === count, all.length, { polling: 20 });
    await page.evaluate(() => plot.settled());
  };
  return {
    page,
    check: (options) =>
      assertLines(
        page,
        Object.fromEntries(["x", "y", "s"].map((name) => [name, all.map((row) => row[name])])),
        options,
      ),
    async append(rows) {
      await stage.call("POST", `datasets/${dataset}/rows`, rows);
      all.push(...rows);
      await shown();
    },
    async retain(rows) {
      await stage.call("PUT", `datasets/${dataset}`, { retain: { rows } });
      all = all.slice(-rows);
      await shown();
      await stage.call("PUT", `datasets/${dataset}`, {});
    },
  };
}

/** Samples of some series, from one x up to another. */
function samples(from, to, count) {
  const row = (_, index) => {
    const [x, s] = [from + Math.floor(index / count), index % count];
    return { x, s, y: Math.sin(x / 70 + s) * (1 + (s % 7) / 10) };
  };
  return Array.from({ length: (to - from) * count }, row);
}

for (const [name, count, opacity] of [
  ["a few series", 3, 1],
  ["many series", 40, 1],
  ["translucent series", 80, 0.1],
]) {
  test(`${name} start empty, grow, take a late row and lose their oldest`, async () => {
    const live = await feed(name.replaceAll(" ", "-"), { order: { field: "x" }, opacity: { value: opacity } });
    const allowed = opacity < 1 ? { error: 0.1 } : {};
    await live.append(samples(0, 600, count));
    await live.check(allowed);
    await live.append(samples(600, 601, count));

    const spent = () => live.page.evaluate(() => [plot.stats.bytesReceived, seen.uploaded]);
    const before = await spent();
    await live.append(samples(601, 603, count));
    const cost = (await spent()).map((total, index) => total - before[index]);
    assert.ok(cost[0] < before[0] / 20 && (opacity < 1 || cost[1] < before[1] / 20), `${cost} after ${before}`);

    await live.append([...samples(603, 900, count), ...(opacity < 1 ? [] : [{ x: 300.5, y: -1.9, s: 1 }])]);
    await live.check(allowed);
    await live.retain(500 * count);
    await live.check(allowed);
  });
}

test("a series that begins to turn back gets the general cover, and goes on after a restart", async () => {
  const live = await feed("turning", {});
  await live.append(samples(0, 500, 1));
  const spiral = (_, index) => ({
    x: 700 + (index / 40) * Math.cos(index / 99),
    y: (index / 6000) * Math.sin(index / 99),
    s: 0,
  });
  await live.append(Array.from({ length: 9000 }, spiral));
  await live.check();

  const reconnecting = await expectState(live.page, "reconnecting");
  await stage.server.stop();
  await reconnecting();
  await stage.restartServer();
  await live.append([{ x: 100, y: -1.8, s: 0 }]);
  await live.check();
});
