// How the page shows a plot: its size in device pixels, the pixel ratio, the reader's colour scheme, and its place in
// the window.

import { make } from "./dom.js";

/** @import { Place } from "./input.js" */

export class Surface {
  #canvas;
  #onChange;
  #dark = matchMedia("(prefers-color-scheme: dark)");
  /** @type {ResizeObserverSize | undefined} */
  #observed;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {() => void} onChange
   * @param {AbortSignal} signal
   */
  constructor(canvas, onChange, signal) {
    this.#canvas = canvas;
    this.#onChange = onChange;
    const observer = new ResizeObserver(([entry]) => {
      this.#observed = entry?.devicePixelContentBoxSize?.[0];
      onChange();
    });
    const exact = "devicePixelContentBoxSize" in ResizeObserverEntry.prototype;
    observer.observe(canvas, { box: exact ? "device-pixel-content-box" : "content-box" });
    signal.addEventListener("abort", () => observer.disconnect());
    this.#dark.addEventListener("change", onChange, { signal });
    this.#watchRatio(signal);
  }

  /** @returns {[width: number, height: number, ratio: number, dark: boolean]} */
  measure() {
    const style = getComputedStyle(this.#canvas);
    const shown = this.#canvas.getClientRects().length > 0;
    const zoom = "currentCSSZoom" in this.#canvas ? Number(this.#canvas.currentCSSZoom) : 1;
    const ratio = devicePixelRatio * zoom;
    // The observer knows how the browser rounded, but lags a resize and ignores an emulated ratio.
    /** @type {(css: string, observed: number | undefined) => number} */
    const length = (css, observed) => {
      const ideal = shown ? Number.parseFloat(css) * ratio : 0;
      return observed !== undefined && Math.abs(observed - ideal) < 1 ? observed : Math.round(ideal);
    };
    return [
      length(style.width, this.#observed?.inlineSize),
      length(style.height, this.#observed?.blockSize),
      ratio,
      this.#dark.matches,
    ];
  }

  /** @param {AbortSignal} signal */
  #watchRatio(signal) {
    const changed = () => {
      this.#watchRatio(signal);
      this.#onChange();
    };
    matchMedia(`(resolution: ${devicePixelRatio}dppx)`).addEventListener("change", changed, { signal, once: true });
  }
}

/**
 * Four empty elements at the corners of a plot.
 *
 * The page may scale, zoom, rotate, mirror or tilt a plot through any of its ancestors. All of those together are one
 * projective map, and the places of four corners determine it.
 */
export class Corners {
  #topLeft = make("div", { className: "corner" });
  #topRight = make("div", { className: "corner right" });
  #bottomLeft = make("div", { className: "corner bottom" });
  #bottomRight = make("div", { className: "corner bottom right" });
  elements = [this.#topLeft, this.#topRight, this.#bottomLeft, this.#bottomRight];
  #canvas;

  /** @param {HTMLCanvasElement} canvas It fills the plot. */
  constructor(canvas) {
    this.#canvas = canvas;
  }

  /**
   * Where an event is, in the plot's own CSS pixels from its top left.
   * @param {MouseEvent} event
   * @returns {Place}
   */
  locate(event) {
    const origin = this.#topLeft.getBoundingClientRect();
    /** @type {(point: { x: number, y: number }) => Place} */
    const fromOrigin = ({ x, y }) => [x - origin.x, y - origin.y];
    const top = fromOrigin(this.#topRight.getBoundingClientRect());
    const left = fromOrigin(this.#bottomLeft.getBoundingClientRect());
    /** @type {(a: Place, b: Place) => number} */
    const cross = (a, b) => a[0] * b[1] - a[1] * b[0];
    /** @type {(offset: Place) => Place} */
    const alongEdges = (offset) => [cross(offset, left) / cross(top, left), cross(top, offset) / cross(top, left)];

    const [across, down] = alongEdges(fromOrigin({ x: event.clientX, y: event.clientY }));
    // Without perspective the fourth corner is at (1, 1), and the rest changes nothing.
    const [farAcross, farDown] = alongEdges(fromOrigin(this.#bottomRight.getBoundingClientRect()));
    const x = (across * (farAcross + farDown - 1)) / farAcross;
    const y = (down * (farAcross + farDown - 1)) / farDown;
    const depth = 1 - across - down + x + y;

    // Rounding keeps whole pixels whole. A plot that is hidden during a drag has no corners, which gives NaN.
    /** @type {(fraction: number, length: string) => number} */
    const pixels = (fraction, length) => Math.round(256 * fraction * Number.parseFloat(length)) / 256 || 0;
    const { width, height } = getComputedStyle(this.#canvas);
    return [pixels(x / depth, width), pixels(y / depth, height)];
  }
}
