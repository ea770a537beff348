// The panel that chooses colours, sizes, opacities, shapes and labels.

import { defaultsOf } from "../element/marks.js";
import { find, NONE, offer, onChoice } from "./dom.js";
import { hasControl, markOf } from "./marks.js";

/** @import { Color, Spec } from "../coverplot.js" */
/** @import { Choice } from "./dom.js" */
/** @import { Column, Panel, Sidebar } from "./sidebar.js" */

const SHAPES = ["square", "triangle", "cross", "diamond", "star", "triangle-down", "x"];
const CATEGORICAL = ["tableau10", "category10", "dark2", "set2"];
const SEQUENTIAL = [
  "viridis",
  "magma",
  "inferno",
  "plasma",
  "cividis",
  "turbo",
  "blues",
  "greens",
  "reds",
  "greys",
  "redblue",
  "spectral",
];
/** @type {Choice} */
const CONSTANT = ["(fixed)", ""];
/** @type {Choice} */
const DEFAULT = ["(default)", ""];
/** Clears what belonged to a channel's last column. */
const UNSET = { value: null, field: null, scale: null, domain: null, range: null };

const size = find("#size", HTMLInputElement);
const opacity = find("#opacity", HTMLInputElement);
const color = find("#color", HTMLInputElement);
const border = find("#border", HTMLInputElement);

/**
 * @param {Sidebar} sidebar
 * @returns {Panel}
 */
export function stylePanel(sidebar) {
  onChoice("#color-field", (field) => sidebar.update({ color: field ? { ...UNSET, scheme: null, field } : null }));
  onChoice("#scheme", (scheme) => sidebar.update({ color: { scheme: scheme || null, range: null, value: null } }));
  onChoice("#color-scale", (scale) => {
    const changesKind = [scale, sidebar.plot?.spec?.color?.scale].includes("category");
    sidebar.update({
      color: { scale: /** @type {Color["scale"]} */ (scale), ...(changesKind && { scheme: null, domain: null }) },
    });
  });
  color.addEventListener("input", () => sidebar.update({ color: { value: color.value, scheme: null, range: null } }));
  for (const key of ["size", "opacity"])
    onChoice(`#${key}-field`, (field) => sidebar.update({ [key]: field ? { ...UNSET, field } : null }));
  /** @type {(key: "size" | "opacity", value: number, least: number) => void} */
  const slide = (key, value, least) => {
    sidebar.adapts = false;
    sidebar.update({ [key]: sidebar.plot?.spec?.[key]?.field ? { range: [least, value] } : { value } });
  };
  size.addEventListener("input", () => slide("size", size.valueAsNumber, Math.min(2, size.valueAsNumber / 2)));
  opacity.addEventListener("input", () => {
    const value = Number((10 ** opacity.valueAsNumber).toPrecision(2));
    slide("opacity", value, value / 10);
  });
  onChoice("#shape", (choice) => sidebar.update({ shape: choice ? { ...UNSET, ...JSON.parse(choice) } : null }));
  border.addEventListener("change", () =>
    sidebar.update({ stroke: border.checked ? { value: getComputedStyle(document.body).backgroundColor } : null }),
  );
  onChoice("#label", (field) => sidebar.update({ label: field ? { field } : null }));
  onChoice("#priority", (priority) => sidebar.update({ label: { priority: priority || null } }));

  return (spec, dataset) => {
    /** @type {(...types: string[]) => string[]} */
    const allBut = (...types) =>
      (dataset?.columns ?? []).filter(({ type }) => !types.includes(type)).map(({ name }) => name);
    const isFew = (/** @type {Column} */ { type, min, max }) =>
      type === "text" || type === "boolean" || (type === "integer" && Number(max) - Number(min) < 100);
    const categories = (dataset?.columns ?? [])
      .filter((column) => isFew(column) || column.name === spec.color?.field)
      .map(({ name }) => name);
    /** @type {Choice} */
    const none = hasControl(spec, "series") && spec.series && !spec.color?.value ? ["(by series)", ""] : CONSTANT;
    offer("#color-field", [none, ...(markOf(spec).colorsByNumber ? allBut() : categories)], spec.color?.field);
    showPalette(spec, dataset?.columns.find(({ name }) => name === spec.color?.field)?.type);
    for (const key of /** @type {const} */ (["size", "opacity"]))
      offer(`#${key}-field`, [CONSTANT, ...allBut("text")], spec[key]?.field);
    /** @type {(text: string, shape: object) => Choice} */
    const shape = (text, shape) => [text, JSON.stringify(shape)];
    const shapes = [
      ...SHAPES.map((value) => shape(value, { value })),
      ...categories.map((field) => shape(`by ${field}`, { field })),
    ];
    offer(
      "#shape",
      [["circle", ""], ...shapes],
      JSON.stringify({ value: spec.shape?.value, field: spec.shape?.field }),
    );
    offer("#label", [NONE, ...allBut()], spec.label?.field);
    offer("#priority", [DEFAULT, ...allBut("text")], spec.label?.priority);
    find("#ranking", HTMLElement).hidden = !spec.label;
    border.checked = Boolean(spec.stroke);
    showSliders(spec);
  };
}

/**
 * @param {Spec} spec
 * @param {string | undefined} type Of the colour's column.
 */
function showPalette(spec, type) {
  const { field, scheme, scale, value } = spec.color ?? {};
  const { colorsByNumber, shadings } = markOf(spec);
  const isNumeric = colorsByNumber && type !== "text" && type !== "boolean";
  const isCategorical = Boolean(field) && (!isNumeric || scale === "category");
  const numeric = type === "time" ? ["time"] : ["linear", "log", "symlog", "category"];
  const scales = isNumeric ? numeric : shadings;
  find("#palette", HTMLElement).hidden = !field && shadings.length === 0;
  offer("#scheme", [DEFAULT, ...(isCategorical ? CATEGORICAL : []), ...SEQUENTIAL], scheme);
  offer("#color-scale", scales, scale).hidden = scales.length < 2;
  color.hidden = Boolean(field);
  // A computed style turns any CSS colour into the numbers that the input needs.
  color.style.color = value ?? getComputedStyle(color).accentColor;
  const parts = getComputedStyle(color).color.match(/[\d.]+/g) ?? [];
  const hex = parts.slice(0, 3).map((part) => Math.round(Number(part)).toString(16).padStart(2, "0"));
  color.value = `#${hex.join("")}`;
}

/** @param {Spec} spec */
function showSliders(spec) {
  const pixels = spec.size?.field ? (spec.size.range?.[1] ?? 16) : (spec.size?.value ?? defaultsOf(spec.mark).size);
  const alpha = spec.opacity?.range?.[1] ?? spec.opacity?.value ?? 1;
  Object.assign(size, { valueAsNumber: pixels, title: `${pixels} px` });
  Object.assign(opacity, { valueAsNumber: Math.log10(Math.max(alpha, 1e-3)), title: String(alpha) });
}
