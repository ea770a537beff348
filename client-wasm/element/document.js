// The spec that an element holds, and how patches and gestures change it.

/** @import { Patch, Spec } from "../coverplot.js" */
/** @import { View } from "./events.js" */

const AXES = /** @type {const} */ (["x", "y"]);

/**
 * A copy that has been through JSON, so that dates are text and nothing is shared with the caller.
 * @template T
 * @param {T} value
 * @returns {T}
 */
export function copy(value) {
  return JSON.parse(JSON.stringify(value ?? null));
}

/**
 * Applies a JSON Merge Patch. A domain means nothing under another dataset, column or scale, so an
 * axis that gets one of those without a domain fits the data again.
 * @param {Spec | null} spec
 * @param {Patch<Spec>} patch
 * @returns {Spec}
 */
export function patched(spec, patch) {
  const next = /** @type {Spec} */ (merge(copy(spec), copy(patch)));
  for (const name of AXES) {
    const [before, after] = [spec?.[name], next?.[name]];
    const same = spec?.dataset === next?.dataset && before?.field === after?.field && before?.scale === after?.scale;
    if (!same && isObject(after) && !patch[name]?.domain) delete after.domain;
  }
  return next;
}

/**
 * The spec with a view written into it. An axis that fits the data gets a domain only if `whole`.
 * @param {Spec} spec
 * @param {View} view
 * @param {boolean} whole
 * @returns {Spec}
 */
export function withView(spec, view, whole) {
  const next = copy(spec);
  for (const name of AXES) {
    const { field, domain, fitted } = view[name];
    next[name] = { field, ...next[name], domain: [...domain] };
    if (fitted && !whole) delete next[name].domain;
  }
  return next;
}

/**
 * @param {unknown} value
 * @returns {value is Record<string, unknown>}
 */
function isObject(value) {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/**
 * @param {unknown} target
 * @param {unknown} patch
 * @returns {unknown}
 */
function merge(target, patch) {
  if (!isObject(patch)) return patch;
  const members = new Map(isObject(target) ? Object.entries(target) : []);
  for (const [key, change] of Object.entries(patch)) {
    if (change === null) members.delete(key);
    else members.set(key, merge(members.get(key), change));
  }
  return Object.fromEntries(members);
}
