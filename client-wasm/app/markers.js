// A marker size and opacity that suit a view: small and faint where rows crowd, so that density
// shows, and large and solid where they are few.

/** @import { Stats } from "../coverplot.js" */

/** A lone row must stay visible. */
const FAINTEST = 0.16;
const SMALLEST = 1.5;
const LARGEST = 7;

/**
 * Both come in coarse steps, so that a pan seldom changes them.
 * @param {Stats} stats
 * @param {number} area The plot's area in square CSS pixels.
 * @returns {{ size: number, opacity: number }}
 */
export function suitableMarkers({ rowsDrawn, primitivesDrawn }, area) {
  /** @type {(value: number, low: number, high: number, step: number) => number} */
  const fit = (value, low, high, step) => Math.round(Math.min(Math.max(value, low), high) / step) / (1 / step);
  const spacing = Math.sqrt(area / Math.max(primitivesDrawn, 1));
  const size = fit(1.1 * spacing ** 0.55, SMALLEST, LARGEST, 0.5);
  const ink = (rowsDrawn * size * size) / area;
  return { size, opacity: fit(0.55 / Math.sqrt(ink), FAINTEST, 0.88, 0.04) };
}
