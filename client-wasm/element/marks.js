// The element's table of marks, which has what a transition must know of a spec that leaves things out.

/** @import { Spec } from "../coverplot.js" */
/** @typedef {NonNullable<Spec["mark"]>} Mark */

/**
 * @typedef {object} MarkDefaults
 * @property {number} size
 * @property {number | undefined} opacity It is undefined if no number looks the same as giving none.
 * @property {boolean} inheritsColumns Whether a layer inherits a size or an opacity that follows a column.
 */

/** @type {Record<Mark, MarkDefaults>} */
const DEFAULTS = {
  point: { size: 3, opacity: 1, inheritsColumns: true },
  line: { size: 1.5, opacity: 1, inheritsColumns: false },
  density: { size: 3, opacity: 1, inheritsColumns: false },
  splatter: { size: 3, opacity: 1, inheritsColumns: false },
  parallel: { size: 1, opacity: undefined, inheritsColumns: false },
};

/** @type {(mark: Mark | undefined) => MarkDefaults} */
export const defaultsOf = (mark) => DEFAULTS[mark ?? "point"] ?? DEFAULTS.point;
