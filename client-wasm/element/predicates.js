// How a click on the legend, a region drawn by hand, or another plot's selection changes a spec.

import { copy, isObject } from "./document.js";

/** @import { Layer, Predicate, Spec, Value } from "../coverplot.js" */
/** @import { Toggle } from "./events.js" */

/**
 * Gives each of a spec's layers other predicates, or leaves it alone for `undefined`.
 * @param {Spec} spec
 * @param {"filter" | "selection"} key
 * @param {(predicates: Predicate[], layer: number) => Predicate[] | undefined} change
 */
function withPredicates(spec, key, change) {
  const next = copy(spec);
  /** @type {Layer[]} */
  const layers = next.layers ?? [next];
  const lists = layers.map((layer, number) => {
    const before = layer[key] ?? spec[key] ?? [];
    delete layer[key];
    return change(before, number) ?? before;
  });
  delete next[key];
  const isShared = lists.every((list) => JSON.stringify(list) === JSON.stringify(lists[0]));
  for (const [number, layer] of (isShared ? [next] : layers).entries())
    if (lists[number]?.length) layer[key] = lists[number];
  return next;
}

/**
 * @param {Spec} spec
 * @param {Predicate[][]} layers Empty to clear it.
 */
export function withSelection(spec, layers) {
  return withPredicates(spec, "selection", (_, number) => layers[number] ?? []);
}

/**
 * @param {Spec} spec
 * @param {string} field
 * @param {Predicate | undefined} brush
 */
export function withBrush(spec, field, brush) {
  const isOwn = (/** @type {Predicate} */ other) => ("range" in other || "oneOf" in other) && other.field === field;
  return withPredicates(spec, "selection", (selection) => {
    const others = selection.filter((other) => !isOwn(other));
    return brush
      ? others.toSpliced(selection.some(isOwn) ? selection.findIndex(isOwn) : others.length, 0, brush)
      : others;
  });
}

/**
 * What some checked specs select in each dataset. Of a plot's layers on one dataset, the first with a selection counts.
 * @param {Spec[]} specs
 * @returns {Record<string, Predicate[]>}
 */
export function selectionsOf(specs) {
  /** @type {Record<string, Predicate[]>} */
  const all = Object.create(null);
  for (const spec of specs) {
    const layers = (spec.layers ?? [spec])
      .map((layer) => ({ ...spec, ...layer }))
      .filter(({ selection }) => selection?.length);
    for (const dataset of new Set(layers.map((layer) => layer.dataset))) {
      const first = layers.find((layer) => layer.dataset === dataset);
      all[dataset ?? ""] = [...(all[dataset ?? ""] ?? []), ...(first?.selection ?? [])];
    }
  }
  return all;
}

/**
 * Adds predicates to the filter of each layer on their dataset. It is the same object if there are none, or if it is
 * malformed.
 * @param {Spec} spec
 * @param {Record<string, Predicate[]>} datasets
 */
export function withFilters(spec, datasets) {
  const layers = spec.layers ?? [spec];
  if (
    !Array.isArray(layers) ||
    ![spec, ...layers].every((layer) => isObject(layer) && Array.isArray(layer.filter ?? []))
  )
    return spec;
  const added = layers.map(({ dataset = spec.dataset ?? "" }) =>
    Object.hasOwn(datasets, dataset) ? datasets[dataset] : undefined,
  );
  return added.some(Boolean)
    ? withPredicates(spec, "filter", (filter, number) => [...filter, ...(added[number] ?? [])])
    : spec;
}

/**
 * The first click shows that value alone, and later ones add or remove values. With none left, all are shown.
 * @param {Spec} spec
 * @param {Toggle} toggle
 */
export function toggled(spec, { field, value, layers }) {
  return withPredicates(spec, "filter", (filter, number) => {
    if (!layers.includes(number)) return undefined;
    const list = filter.find((predicate) => "oneOf" in predicate && predicate.field === field);
    /** @type {Value[]} */
    const before = list && "oneOf" in list ? list.oneOf : [];
    const oneOf = before.includes(value) ? before.filter((other) => other !== value) : [...before, value];
    return [...filter.filter((predicate) => predicate !== list), ...(oneOf.length > 0 ? [{ field, oneOf }] : [])];
  });
}
