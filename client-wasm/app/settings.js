// The controls that only some marks have: sliders for a mark's own settings, and the list of a plot's dimensions.

import { make } from "../element/dom.js";
import { find } from "./dom.js";
import { hasControl, MARKS, markOf } from "./marks.js";

/** @import { Panel, Sidebar } from "./sidebar.js" */

/**
 * @param {Sidebar} sidebar
 * @returns {Panel}
 */
export function settingsPanel(sidebar) {
  const sliders = Object.entries(MARKS).flatMap(([name, mark]) =>
    mark.settings.map(({ key, label, help, min, max, step, usual }) => {
      const input = make("input", { id: key, type: "range", min: `${min}`, max: `${max}`, step: `${step}` });
      input.addEventListener("input", () => sidebar.update({ [name]: { [key]: input.valueAsNumber } }));
      const row = make("div", { className: "row setting" }, make("label", { htmlFor: key, title: help }, label), input);
      return { name, mark, key, usual, row, input };
    }),
  );
  find("#settings", HTMLElement).append(...sliders.map(({ row }) => row));

  return (spec) => {
    for (const { name, mark, key, usual, row, input } of sliders) {
      const value = Reflect.get(spec, name)?.[key] ?? usual;
      row.hidden = mark !== markOf(spec);
      Object.assign(input, { valueAsNumber: value, title: String(value) });
    }
  };
}

/**
 * @param {Sidebar} sidebar
 * @returns {Panel}
 */
export function dimensionsPanel(sidebar) {
  const list = find("#dimensions", HTMLElement);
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
    const names = hasControl(spec, "dimensions") ? (dataset?.columns ?? []).map(({ name }) => name) : [];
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
