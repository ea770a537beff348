// The specs that are shown on the way from one to another.

import { copy, isSameAxis } from "./document.js";
import { defaultsOf } from "./marks.js";

/** @import { DomainEnd, Layer, Spec } from "../coverplot.js" */
/** @import { AxisState, View } from "./events.js" */

/** @typedef {(value: number) => number} Mapping */

/** @type {Record<string, [forward: Mapping, inverse: Mapping]>} */
const SCALES = {
  log: [Math.log, Math.exp],
  symlog: [
    (value) => Math.sign(value) * Math.log1p(Math.abs(value)),
    (value) => Math.sign(value) * Math.expm1(Math.abs(value)),
  ],
};

/** @type {(end: unknown) => number} */
const number = (end) => (typeof end === "number" ? end : typeof end === "string" ? Date.parse(end) : Number.NaN);

/**
 * An end that is not a number or a time at both ends of the way does not move.
 * @template T
 * @param {unknown} from
 * @param {T} to
 * @param {number} part
 */
function mix(from, to, part) {
  const mixed = number(from) + (number(to) - number(from)) * part;
  return Number.isFinite(mixed) && from !== to ? mixed : to;
}

/**
 * The length changes by the same factor in each moment, about the one place that does not move.
 * @param {AxisState} axis
 * @param {DomainEnd[]} target
 * @param {number} part
 * @returns {[number, number] | undefined}
 */
function domainBetween({ domain, scale }, target, part) {
  const [forward, inverse] = SCALES[scale] ?? [Number, Number];
  const [a = 0, b = 0, c = 0, d = 0] = [...domain, ...target].map((end) => forward(number(end)));
  const ratio = (d - c) / (b - a);
  const along = ratio > 0 && Math.abs(ratio - 1) > 1e-6 ? (ratio ** part - 1) / (ratio - 1) : part;
  const [start, end] = [inverse(a + (c - a) * along), inverse(b + (d - b) * along)];
  return Number.isFinite(end - start) && start !== end ? [start, end] : undefined;
}

/**
 * Moves a layer's size, opacity and ranges back towards another's.
 * @param {Layer} layer
 * @param {Layer} from
 * @param {number} part
 */
function rewind(layer, from, part) {
  for (const [key, usual] of /** @type {const} */ ([
    ["size", defaultsOf(from.mark).size],
    ["opacity", defaultsOf(layer.mark).opacity],
  ])) {
    const [before, after] = [from[key], layer[key]];
    if (!before?.field && !after?.field)
      layer[key] = { value: mix(before?.value ?? usual, after?.value ?? usual, part) };
    else if (after?.range)
      after.range = [mix(before?.range?.[0], after.range[0], part), mix(before?.range?.[1], after.range[1], part)];
  }
  for (const key of /** @type {const} */ (["filter", "selection"])) {
    for (const predicate of layer[key] ?? []) {
      const before = from[key]?.find(
        (other) => "range" in other && "range" in predicate && other.field === predicate.field,
      );
      if (!before || !("range" in before && "range" in predicate)) continue;
      const range = [mix(before.range[0], predicate.range[0], part), mix(before.range[1], predicate.range[1], part)];
      const [low = null, high = null] = range;
      if (!(number(low) > number(high))) predicate.range = [low, high];
    }
  }
}

/**
 * @param {Spec} from
 * @param {View} view What `from` has on screen.
 * @param {Spec} to
 * @param {number} part From 0 to 1.
 */
function between(from, view, to, part) {
  const spec = copy(to);
  for (const name of /** @type {const} */ (["x", "y"])) {
    const target = to[name]?.domain ?? (view[name].fitted ? undefined : view[name].fit);
    const domain = target && isSameAxis(from, to, name) && domainBetween(view[name], target, part);
    if (domain) spec[name] = { ...spec[name], domain };
  }
  if (!spec.layers) rewind(spec, from, part);
  // Each layer gets what it inherits, so that it can move on its own.
  /** @type {(spec: Spec, layer: Layer | undefined) => Layer} */
  const whole = ({ mark, size, opacity, filter, selection }, layer) => {
    const styles = Object.entries({ size, opacity }).filter(
      ([, style]) => !style?.field || defaultsOf(layer?.mark ?? mark).inheritsColumns,
    );
    return copy({ mark, filter, selection, ...Object.fromEntries(styles), ...layer });
  };
  spec.layers &&= spec.layers.map((own, index) => {
    const layer = whole(to, own);
    rewind(layer, whole(from, from.layers?.[index]), part);
    return layer;
  });
  return spec;
}

export class Transition {
  /** The spec that is on screen. */
  frame;
  #request = 0;
  #timer;

  /**
   * @param {Spec} from
   * @param {View} view
   * @param {Spec} to It must be valid.
   * @param {number} duration In milliseconds.
   * @param {{ onFrame: (spec: Spec) => void, onEnd: () => void }} listener
   */
  constructor(from, view, to, duration, { onFrame, onEnd }) {
    const started = performance.now();
    const step = () => {
      const part = Math.min((performance.now() - started) / duration, 1);
      this.#request = requestAnimationFrame(step);
      this.frame = between(from, view, to, part * part * (3 - 2 * part));
      onFrame(this.frame);
    };
    this.frame = from;
    this.#request = requestAnimationFrame(step);
    // A hidden page gets no animation frames, but must still get to the end.
    this.#timer = setTimeout(onEnd, duration);
  }

  stop() {
    cancelAnimationFrame(this.#request);
    clearTimeout(this.#timer);
  }
}
