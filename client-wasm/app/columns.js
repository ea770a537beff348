// The panel that chooses the dataset, the mark and the axes.

import { find, NONE, offer, onChoice } from "./dom.js";
import { hasControl, MARKS } from "./marks.js";

/** @import { Axis, Spec } from "../coverplot.js" */
/** @import { Panel, Sidebar } from "./sidebar.js" */

const AXES = /** @type {const} */ (["x", "y"]);
const FIRST_DIMENSIONS = 8;

/**
 * @param {Sidebar} sidebar
 * @param {(error: Error) => void} onError
 * @returns {Panel}
 */
export function columnsPanel(sidebar, onError) {
  const sorted = find("#sorted", HTMLInputElement);
  onChoice("#dataset", (name) => sidebar.open(name).catch(onError));
  for (const axis of AXES) {
    onChoice(`#${axis}-field`, (field) => {
      const order = axis === "x" && sorted.checked && { order: { field } };
      sidebar.update({ [axis]: { field, scale: null, title: null, window: null, link: null }, ...order });
    });
    onChoice(`#${axis}-scale`, (scale) => sidebar.update({ [axis]: { scale: /** @type {Axis["scale"]} */ (scale) } }));
  }
  onChoice("#mark", (choice) => {
    const mark = /** @type {Spec["mark"]} */ (choice);
    sidebar.adapts = true;
    // Only points take a colour by number, and each mark has its own kinds of scale.
    const spec = sidebar.plot?.spec;
    const columns = sidebar.datasets.find(({ name }) => name === spec?.dataset)?.columns;
    const isNamed = columns?.some(
      ({ name, type }) => name === spec?.color?.field && ["text", "boolean"].includes(type),
    );
    const color = isNamed || spec?.color?.value ? { scale: null } : null;
    // Numbers and times come before text.
    const first = columns
      ?.toSorted((a, b) => Number(a.type === "text") - Number(b.type === "text"))
      .slice(0, FIRST_DIMENSIONS);
    const dimensions = hasControl({ mark }, "dimensions") ? first?.map(({ name }) => ({ field: name })) : null;
    sidebar.update({
      mark,
      size: null,
      opacity: null,
      shape: null,
      color,
      dimensions,
    });
  });
  const title = find("#plot-title", HTMLInputElement);
  title.addEventListener("input", () => sidebar.update({ title: title.value || null }));
  onChoice("#series", (field) => sidebar.update({ series: field ? { field } : null }));
  sorted.addEventListener("change", () =>
    sidebar.update({ order: sorted.checked ? { field: sidebar.plot?.spec?.x?.field } : null }),
  );

  return (spec, dataset) => {
    const columns = dataset?.columns ?? [];
    const plottable = columns.filter(({ type }) => type !== "text").map(({ name }) => name);
    offer(
      "#dataset",
      sidebar.datasets.map(({ name }) => name),
      spec.dataset,
    );
    offer("#mark", Object.keys(MARKS), spec.mark);
    for (const axis of AXES) {
      const { field, scale } = spec[axis] ?? {};
      const isTime = columns.find(({ name }) => name === field)?.type === "time";
      offer(`#${axis}-field`, plottable, field);
      offer(`#${axis}-scale`, isTime ? ["time", "linear"] : ["linear", "log", "symlog", "time"], scale);
    }
    offer("#series", [NONE, ...columns.map(({ name }) => name)], spec.series?.field);
    if (document.activeElement !== title) title.value = spec.title ?? "";
    sorted.checked = Boolean(spec.order) && spec.order?.field === spec.x?.field;
  };
}
