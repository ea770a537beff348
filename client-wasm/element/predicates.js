// How a click on the key, or a region drawn by hand, changes a spec.

import { copy } from "./document.js";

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
