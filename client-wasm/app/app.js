// The app page: one plot, with pickers for its dataset, columns and markers.

import "../coverplot.js";
import { suitableMarkers } from "./markers.js";

/** @import { Axis, Spec } from "../coverplot.js" */
/** @typedef {{ name: string, rows: number, columns: { name: string, type: string }[] }} Dataset */

const AXES = /** @type {const} */ (["x", "y"]);

/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @returns {T}
 */
function find(selector, type) {
  const element = document.querySelector(selector);
  if (!(element instanceof type)) throw new Error(`the page has no ${selector}`);
  return element;
}

const plot = /** @type {HTMLElementTagNameMap["cover-plot"]} */ (find("cover-plot", HTMLElement));
const datasetPicker = find("#dataset", HTMLSelectElement);
const size = find("#size", HTMLInputElement);
const opacity = find("#opacity", HTMLInputElement);
const color = find("#color", HTMLInputElement);
const auto = find("#auto", HTMLInputElement);
/** @type {(axis: string, key: string) => HTMLSelectElement} */
const picker = (axis, key) => find(`#${axis}-${key}`, HTMLSelectElement);

/** @type {Dataset[]} */
let datasets = [];

/** @param {string} path */
async function get(path) {
  const response = await fetch(`api/v1/${path}`);
  const body = await response.json();
  if (!response.ok) throw new Error(body.detail);
  return body;
}

/** @param {string} text */
function notify(text) {
  Object.assign(find("#notice", HTMLElement), { textContent: text, hidden: !text });
  plot.hidden = Boolean(text);
}

/**
 * @param {HTMLSelectElement} select
 * @param {string[]} names
 * @param {string | undefined} chosen
 */
function offer(select, names, chosen) {
  select.replaceChildren(...names.map((name) => new Option(name, name, false, name === chosen)));
}

async function openDataset() {
  const name = datasetPicker.value;
  /** @type {Spec} */
  const spec = await get(`datasets/${encodeURIComponent(name)}/spec`);
  if (name !== datasetPicker.value) return;
  document.title = `${name} · Coverplot`;
  auto.checked = !spec.size && !spec.opacity;
  notify("");
  plot.spec = spec;
  // A guess from the row count, so that the first picture is close to the one that follows.
  const rows = datasets.find((dataset) => dataset.name === name)?.rows ?? 0;
  adaptMarkers({ ...plot.stats, rowsDrawn: rows, primitivesDrawn: rows });
  showSpec();
}

function showSpec() {
  const { spec } = plot;
  const columns = datasets.find((dataset) => dataset.name === spec?.dataset)?.columns ?? [];
  const plottable = columns.filter((column) => column.type !== "text").map((column) => column.name);
  for (const axis of AXES) {
    const { field, scale } = spec?.[axis] ?? {};
    const isTime = columns.find((column) => column.name === field)?.type === "time";
    offer(picker(axis, "field"), plottable, field);
    offer(picker(axis, "scale"), isTime ? ["time", "linear"] : ["linear", "log", "symlog", "time"], scale);
  }
  showMarkers();
}

function showMarkers() {
  const { spec } = plot;
  size.valueAsNumber = spec?.size?.value ?? 3;
  opacity.valueAsNumber = Math.log10(spec?.opacity?.value ?? 1);
  size.title = `${spec?.size?.value ?? 3} px`;
  opacity.title = String(spec?.opacity?.value ?? 1);
  // A computed style turns any CSS colour into the numbers that the input needs.
  color.style.color = spec?.color?.value ?? getComputedStyle(color).accentColor;
  const parts = getComputedStyle(color).color.match(/[\d.]+/g) ?? [];
  const hex = parts.slice(0, 3).map((part) => Math.round(Number(part)).toString(16).padStart(2, "0"));
  color.value = `#${hex.join("")}`;
}

function adaptMarkers(stats = plot.stats) {
  if (!auto.checked) return;
  const markers = suitableMarkers(stats, plot.clientWidth * plot.clientHeight);
  plot.update({ size: { value: markers.size }, opacity: { value: markers.opacity } });
  showMarkers();
}

/** @param {import("../coverplot.js").Stats} stats */
function showStats({ rows, rowsDrawn, primitivesDrawn, bytesReceived }) {
  /** @type {(count: number) => string} */
  const count = (value) => value.toLocaleString("en");
  const bytes = bytesReceived < 1e6 ? `${Math.ceil(bytesReceived / 1e3)} kB` : `${(bytesReceived / 1e6).toFixed(1)} MB`;
  find("#stats", HTMLOutputElement).value =
    `${count(rowsDrawn)} of ${count(rows)} rows in view, drawn as ${count(primitivesDrawn)} marks · ${bytes} received`;
}

function listen() {
  datasetPicker.addEventListener("change", () => openDataset().catch((error) => notify(error.message)));
  for (const axis of AXES) {
    const [field, scale] = [picker(axis, "field"), picker(axis, "scale")];
    field.addEventListener("change", () => {
      plot.update({ [axis]: { field: field.value, scale: null, title: null } });
      showSpec();
    });
    scale.addEventListener("change", () =>
      plot.update({ [axis]: { scale: /** @type {Axis["scale"]} */ (scale.value) } }),
    );
  }
  for (const slider of [size, opacity]) {
    slider.addEventListener("input", () => {
      auto.checked = false;
      const value = Number((10 ** opacity.valueAsNumber).toPrecision(2));
      plot.update({ size: { value: size.valueAsNumber }, opacity: { value } });
      showMarkers();
    });
  }
  color.addEventListener("input", () => plot.update({ color: { value: color.value } }));
  auto.addEventListener("change", () => adaptMarkers());

  // Markers adapt once to each view: their size changes the count at the edges, which could loop.
  let adapted = false;
  plot.addEventListener("viewchange", () => {
    adapted = false;
  });
  plot.addEventListener("status", ({ detail }) => {
    if (detail.state !== "complete") return;
    const { stats } = plot;
    showStats(stats);
    if (!adapted) adaptMarkers(stats);
    adapted = true;
  });
}

try {
  datasets = await get("datasets");
  if (datasets.length === 0) {
    notify("There are no datasets. Start the server with some files: coverplot serve FILE...");
  } else {
    const names = datasets.map((dataset) => dataset.name);
    offer(datasetPicker, names, new URLSearchParams(location.search).get("dataset") ?? undefined);
    find("form", HTMLFormElement).hidden = false;
    listen();
    await openDataset();
  }
} catch (error) {
  notify(`The datasets did not load: ${/** @type {Error} */ (error).message}`);
}
