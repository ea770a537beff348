// A marker size and opacity that suit a view: small and faint where rows crowd, so that density
// shows, and large and solid where they are few.

/** @import { Stats } from "../coverplot.js" */

const SMALLEST = 1;
const LARGEST = 7;

/**
 * The size and the opacity come in coarse steps, so that a pan seldom changes them.
 * @param {Stats} stats
 * @param {number} area The plot's area in square CSS pixels.
 * @param {boolean} isSolid Whether the markers will be opaque, which makes them a little larger.
 * @returns {{ size: number, opacity: number }}
 */
export function suitableMarkers({ rowsDrawn, primitivesDrawn }, area, isSolid) {
  /** @type {(value: number, low: number, high: number, step: number) => number} */
  const fit = (value, low, high, step) => Math.round(Math.min(Math.max(value, low), high) / step) / (1 / step);
  const spacing = Math.sqrt(area / Math.max(primitivesDrawn, 1));
  const size = fit(0.9 * spacing ** 0.62, SMALLEST, LARGEST, 0.5);
  const ink = (rowsDrawn * size * size) / area;
  // Where marks are far apart, many stand alone and must each be visible.
  const faintest = fit(0.05 * spacing ** 2.6, 0.08, 0.48, 0.04);
  return { size: isSolid ? size + 0.5 : size, opacity: fit(0.5 / ink ** 0.8, faintest, 0.88, 0.04) };
}

/**
 * Lines stay opaque, which needs no counting, and get thinner where they crowd.
 * @param {Stats} stats
 * @param {number} area
 * @returns {{ size: number, opacity: number }}
 */
export function suitableLines({ primitivesDrawn }, area) {
  return { size: primitivesDrawn > area / 50 ? 1 : 1.5, opacity: 1 };
}
