// The controls that only one mark has: a splatterplot's sliders, and the axes of parallel coordinates.

import { make } from "../element/dom.js";
import { find } from "./dom.js";

/** @import { Panel, Sidebar } from "./sidebar.js" */

const SLIDERS = /** @type {const} */ ([
  ["bandwidth", 10],
  ["threshold", 0.4],
  ["clutter", 20],
]);

/**
 * @param {Sidebar} sidebar
 * @returns {Panel}
 */
export function settingsPanel(sidebar) {
  const list = find("#dimensions", HTMLElement);
  for (const [key] of SLIDERS) {
    const slider = find(`#${key}`, HTMLInputElement);
    slider.addEventListener("input", () => sidebar.update({ splatter: { [key]: slider.valueAsNumber } }));
  }
  /** @type {(field: string, isShown: boolean) => void} */
  const toggle = (field, isShown) => {
    const { dimensions = [], selection } = sidebar.plot?.spec ?? {};
    // A brush would go on selecting, unseen.
    const others = selection?.filter((predicate) => !("field" in predicate && predicate.field === field));
    if (isShown) sidebar.update({ dimensions: [...dimensions, { field }] });
    else
      sidebar.update({
        dimensions: dimensions.filter((axis) => axis.field !== field),
        selection: others?.length ? others : null,
      });
  };

  return (spec, dataset) => {
    for (const [key, usual] of SLIDERS) {
      const value = spec.splatter?.[key] ?? usual;
      Object.assign(find(`#${key}`, HTMLInputElement), { valueAsNumber: value, title: String(value) });
    }
    const names = spec.mark === "parallel" ? (dataset?.columns ?? []).map(({ name }) => name) : [];
    if (list.dataset.offered !== JSON.stringify(names)) {
      list.dataset.offered = JSON.stringify(names);
      const entry = (/** @type {string} */ value) => {
        const box = make("input", { type: "checkbox", value, onchange: () => toggle(value, box.checked) });
        return make("label", {}, box, make("span", {}, value));
      };
      list.replaceChildren(...names.map(entry));
    }
    const shown = Array.isArray(spec.dimensions) ? spec.dimensions.map((axis) => axis?.field) : [];
    for (const box of list.querySelectorAll("input")) {
      box.checked = shown.includes(box.value);
      box.disabled = box.checked && shown.length <= 2;
    }
  };
}
