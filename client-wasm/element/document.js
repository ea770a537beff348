// The spec that an element holds, and how patches and gestures change it.

/** @import { Axis, Patch, Spec } from "../coverplot.js" */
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
 * What each layer has on an axis. It takes any JSON, as the spec has not been checked yet.
 * @param {Spec | null} spec
 * @param {"x" | "y"} name
 */
function bindings(spec, name) {
  const layers = Array.isArray(spec?.layers) ? spec.layers : [{}];
  const scale = spec?.[name]?.scale ?? layers.find((layer) => layer?.[name]?.scale)?.[name]?.scale;
  return layers.map((layer) => ({
    dataset: layer?.dataset ?? spec?.dataset,
    field: layer?.[name]?.field ?? spec?.[name]?.field,
    scale,
  }));
}

/**
 * Whether a domain means the same in two specs: some layer is on that axis in both.
 * @param {Spec | null} a
 * @param {Spec | null} b
 * @param {"x" | "y"} name
 */
export function isSameAxis(a, b, name) {
  return bindings(a, name).some((one) =>
    bindings(b, name).some(
      (other) =>
        one.dataset === other.dataset &&
        one.scale === other.scale &&
        (!one.field || !other.field || one.field === other.field),
    ),
  );
}

/**
 * Applies a JSON Merge Patch. An axis that gets another dataset, column, scale or window without a
 * domain fits the data again.
 * @param {Spec | null} spec
 * @param {Patch<Spec>} patch
 * @param {View | undefined} view Says which columns the server chose.
 * @returns {Spec}
 */
export function patched(spec, patch, view) {
  const next = /** @type {Spec} */ (merge(copy(spec), copy(patch)));
  for (const name of AXES) {
    const [axis, change] = [next?.[name], patch?.[name]];
    const isReplaced = change?.field && change.field !== (spec?.[name]?.field ?? view?.[name].field);
    if ((isReplaced || change?.window || !isSameAxis(spec, next, name)) && isObject(axis) && !change?.domain)
      delete axis.domain;
  }
  return next;
}

/**
 * The spec with the domains of a view. An axis that fits the data gets none.
 * @param {Spec} spec
 * @param {View} view
 * @returns {Spec}
 */
export function withView(spec, view) {
  const next = copy(spec);
  for (const name of AXES) setDomain(next, name, view[name].fitted ? undefined : view[name].domain);
  return next;
}

/**
 * The spec with all that a view says: the domains on screen, and the columns unless layers have their own.
 * @param {Spec} spec
 * @param {View} view
 * @returns {Spec}
 */
export function onScreen(spec, view) {
  const next = copy(spec);
  for (const name of AXES) {
    const { field, domain } = view[name];
    next[name] = { ...(field && !spec.layers && { field }), ...next[name], domain: [...domain] };
  }
  return next;
}

/**
 * The spec with another's domains, on the axes that the two have in common.
 * @param {Spec} spec
 * @param {Spec} other
 * @returns {Spec}
 */
export function withDomainsOf(spec, other) {
  const next = copy(spec);
  for (const name of AXES) {
    const domain = [other, ...(Array.isArray(other.layers) ? other.layers : [])].find(
      (layer) => layer?.[name]?.domain,
    )?.[name]?.domain;
    setDomain(next, name, isSameAxis(spec, other, name) ? domain : undefined);
  }
  return next;
}

/**
 * @param {Spec} spec
 * @param {"x" | "y"} name
 * @param {Axis["domain"]} domain
 */
function setDomain(spec, name, domain) {
  const axis = spec[name];
  if (domain) spec[name] = { ...axis, domain: [...domain] };
  else {
    const layers = Array.isArray(spec.layers) ? spec.layers : [];
    for (const each of [axis, ...layers.map((layer) => layer?.[name])]) if (isObject(each)) delete each.domain;
  }
}

/**
 * The spec with one of its dimensions at another place among them.
 * @param {Spec} spec
 * @param {number} from
 * @param {number} to
 */
export function withAxisMoved(spec, from, to) {
  const next = copy(spec);
  next.dimensions?.splice(to, 0, ...next.dimensions.splice(from, 1));
  return next;
}

/**
 * Whether a merge patch sets all that another does, and so makes that one needless.
 * @param {unknown} later
 * @param {unknown} earlier
 * @returns {boolean}
 */
export function replaces(later, earlier) {
  if (!isObject(later) || !isObject(earlier)) return !isObject(later) && !isObject(earlier);
  return Object.keys(earlier).every((key) => Object.hasOwn(later, key) && replaces(later[key], earlier[key]));
}

/**
 * The merge patch from one value to another, or `undefined` if they are the same.
 * @param {unknown} from
 * @param {unknown} to
 * @returns {object | null | undefined}
 */
export function difference(from, to) {
  if (!isObject(from) || !isObject(to)) {
    return JSON.stringify(from ?? null) === JSON.stringify(to ?? null) ? undefined : /** @type {object} */ (to ?? null);
  }
  const keys = [...new Set([...Object.keys(from), ...Object.keys(to)])];
  const changes = keys.map((key) => [key, difference(from[key], to[key])]).filter(([, change]) => change !== undefined);
  return changes.length > 0 ? Object.fromEntries(changes) : undefined;
}

/**
 * @param {unknown} value
 * @returns {value is Record<string, unknown>}
 */
export function isObject(value) {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/**
 * @param {unknown} target
 * @param {unknown} patch
 * @returns {unknown}
 */
export function merge(target, patch) {
  if (!isObject(patch)) return patch;
  const members = new Map(isObject(target) ? Object.entries(target) : []);
  for (const [key, change] of Object.entries(patch)) {
    if (change === null) members.delete(key);
    else members.set(key, merge(members.get(key), change));
  }
  return Object.fromEntries(members);
}
