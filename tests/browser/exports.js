// A plot's three exports, against its screenshot.

import { PNG } from "pngjs";
import { BROWSER } from "./browsers.js";
import { assertAlike } from "./markers.js";
import { screenshot } from "./picture.js";

/** The browser draws the SVG. Firefox leaves gaps in a bundle of thin lines, so there only the mean error is bounded. */
const SVG_WORST = BROWSER === "firefox" ? 255 : 110;

/** The bytes of `plot.export`. They leave the page as one string, since an array of numbers takes many seconds. */
export async function exportOf(page, format) {
  const url = await page.evaluate(async (format) => {
    const reader = new FileReader();
    reader.readAsDataURL(await plot.export(format));
    await new Promise((resolve) => reader.addEventListener("load", resolve));
    return reader.result;
  }, format);
  return Buffer.from(url.split(",")[1], "base64");
}

/** The spec has no chrome, as text is drawn in other fonts. `svgError` is a part of the ink. */
export async function assertExports(stage, spec, svgError) {
  const [page, viewer, what] = [await stage.plot(spec), await stage.open(), JSON.stringify(spec)];
  const exported = (format) => exportOf(page, format);
  const onScreen = await screenshot(page);
  assertAlike(PNG.sync.read(await exported("png")), onScreen, { mean: 1e-9, worst: 0 }, what);
  const request = { method: "POST", body: JSON.stringify({ spec, width: 480, height: 320 }) };
  const rendered = Buffer.from(await (await fetch(`${stage.server.url}/api/v1/render`, request)).arrayBuffer());
  assertAlike(PNG.sync.read(rendered), onScreen, { mean: 0.02, worst: 24, reach: 1 }, `in the server's PNG of ${what}`);
  await viewer.setContent(
    `<body style="margin: 0"><div id="plot" style="width: 480px; height: 320px">${await exported("svg")}</div>`,
  );
  assertAlike(
    await screenshot(viewer),
    onScreen,
    { mean: svgError, worst: SVG_WORST, reach: 2 },
    `in the SVG of ${what}`,
  );
  await Promise.all([page.close(), viewer.close()]);
}
