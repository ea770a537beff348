// A plot as a picture, and its selection as rows.

import { make } from "./dom.js";
import { post, save } from "./requests.js";

/** @import { Spec } from "../coverplot.js" */
/** @import { Server } from "./requests.js" */
/** @import { Selection } from "./events.js" */

const ROW_FORMATS = { csv: "text/csv", arrow: "application/vnd.apache.arrow.stream" };

/**
 * A PNG is what is on screen. An SVG is drawn by the server.
 * @param {string} format
 * @param {{ server: Server, canvas: HTMLCanvasElement, annotate: (copy: HTMLCanvasElement) => void, spec: Spec | null, dark: boolean }} plot
 * @returns {Promise<Blob>}
 */
export async function picture(format, { server, canvas, annotate, spec, dark }) {
  if (format === "png") {
    const copy = make("canvas", { width: canvas.width, height: canvas.height });
    const context = copy.getContext("2d");
    if (!context) throw new Error("the browser could not copy the picture");
    // The copy is not in the plot, so it would take the direction of the page.
    context.direction = "ltr";
    context.drawImage(canvas, 0, 0);
    annotate(copy);
    /** @type {Blob | null} */
    const blob = await new Promise((resolve) => copy.toBlob(resolve));
    if (!blob) throw new Error("the browser could not encode the picture");
    return blob;
  }
  const size = { width: canvas.clientWidth, height: canvas.clientHeight };
  return (await post(server, "render", { spec: { ...spec, theme: dark ? "dark" : "light" }, ...size, format })).blob();
}

/**
 * Saves a file for each layer that has rows of its own selected.
 * @param {Server} server
 * @param {Selection | null} selected
 * @param {keyof typeof ROW_FORMATS} format
 */
export async function saveRows(server, selected, format) {
  for (const { dataset, filter } of selected?.queries ?? []) {
    const response = await post(server, "query", { dataset, filter, escape: "all" }, ROW_FORMATS[format]);
    save(await response.blob(), `${dataset}-selection.${format}`);
  }
}
