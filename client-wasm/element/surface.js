// A canvas's size in device pixels, the pixel ratio and the reader's colour scheme.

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
    // The observer knows how the browser rounded, but lags a resize and ignores an emulated ratio.
    /** @type {(css: string, observed: number | undefined) => number} */
    const length = (css, observed) => {
      const ideal = shown ? Number.parseFloat(css) * devicePixelRatio : 0;
      return observed !== undefined && Math.abs(observed - ideal) < 1 ? observed : Math.round(ideal);
    };
    return [
      length(style.width, this.#observed?.inlineSize),
      length(style.height, this.#observed?.blockSize),
      devicePixelRatio,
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
