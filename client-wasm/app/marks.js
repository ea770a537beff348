// The app's table of marks, which says what the sidebar offers for each. No other file of the app names a mark.

import { suitableLines, suitableMarkers } from "./markers.js";

/** @import { Spec, Stats } from "../coverplot.js" */
/** @import { Mark } from "../element/marks.js" */

/**
 * A group of controls, as the `data-control` attributes of index.html name them.
 * @typedef {"plane" | "series" | "dimensions" | "size-and-opacity" | "marker-styles"} Control
 */

/**
 * A slider for one of the numbers that a spec has under its mark's name.
 * @typedef {object} Setting
 * @property {string} key
 * @property {string} label
 * @property {string} help
 * @property {number} min
 * @property {number} max
 * @property {number} step
 * @property {number} usual The value when the spec gives none.
 */

/**
 * @typedef {object} AppMark
 * @property {Control[]} controls
 * @property {Setting[]} settings
 * @property {string} hints The gestures that the footer explains.
 * @property {string} primitive What the footer calls one of the things that are drawn.
 * @property {boolean} countsRowsInView Whether the plot knows how many rows those stand for.
 * @property {boolean} colorsByNumber Whether its colour can follow a column of numbers.
 * @property {string[]} shadings The scales for its counts, if it is shaded by those.
 * @property {((stats: Stats, area: number, isSolid: boolean) => { size: number, opacity: number }) | null} suit
 *   Chooses a size and an opacity for a view.
 */

/** @type {AppMark} */
const USUAL = {
  controls: ["plane"],
  settings: [],
  hints: "Drag to pan · Scroll to zoom, or over an axis for just that one · Double-click to fit",
  primitive: "mark",
  countsRowsInView: true,
  colorsByNumber: false,
  shadings: [],
  suit: null,
};

/** @type {Record<Mark, AppMark>} */
export const MARKS = {
  point: {
    ...USUAL,
    controls: ["plane", "size-and-opacity", "marker-styles"],
    colorsByNumber: true,
    suit: suitableMarkers,
  },
  line: {
    ...USUAL,
    controls: ["plane", "series", "size-and-opacity"],
    primitive: "segment",
    countsRowsInView: false,
    suit: suitableLines,
  },
  density: { ...USUAL, shadings: ["equalized", "log", "linear"] },
  splatter: {
    ...USUAL,
    settings: [
      {
        key: "bandwidth",
        label: "Bandwidth",
        help: "How far each row is spread",
        min: 2,
        max: 24,
        step: 0.5,
        usual: 10,
      },
      {
        key: "threshold",
        label: "Threshold",
        help: "How dense a group must be to be filled in",
        min: 0.01,
        max: 1,
        step: 0.01,
        usual: 0.4,
      },
      {
        key: "clutter",
        label: "Clutter",
        help: "The room that each outlier gets",
        min: 4,
        max: 48,
        step: 1,
        usual: 20,
      },
    ],
    primitive: "cell",
  },
  parallel: {
    ...USUAL,
    controls: ["dimensions"],
    hints: "Drag along an axis to select · Click it to clear · Drag its name to move it",
    primitive: "segment",
    colorsByNumber: true,
  },
};

/**
 * Layers have columns and styles of their own, which only the editor changes.
 * @type {AppMark}
 */
const LAYERS = { ...USUAL, countsRowsInView: false };

/**
 * A spec that is being typed may name no known mark, and is then shown as points.
 * @param {Pick<Spec, "mark" | "layers"> | null | undefined} spec
 * @returns {AppMark}
 */
export function markOf(spec) {
  if (spec?.layers) return LAYERS;
  return spec?.mark && Object.hasOwn(MARKS, spec.mark) ? MARKS[spec.mark] : MARKS.point;
}

/**
 * @param {Pick<Spec, "mark" | "layers"> | null | undefined} spec
 * @param {string | null} control
 */
export function hasControl(spec, control) {
  return markOf(spec).controls.some((own) => own === control);
}
