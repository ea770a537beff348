// A hovered line, drawn again over the others. Its halo sets it apart from lines of the same colour.

import { position } from "./dom.js";

/** @import { PickedRow } from "./events.js" */

export const SVG = "http://www.w3.org/2000/svg";

export class Highlight {
  element = document.createElementNS(SVG, "svg");
  #halo = document.createElementNS(SVG, "path");
  #stroke = document.createElementNS(SVG, "path");
  /** @type {number | undefined} */
  #shown;

  constructor() {
    this.element.classList.add("highlight");
    this.element.toggleAttribute("hidden", true);
    this.element.append(this.#halo, this.#stroke);
  }

  /**
   * @param {PickedRow | null} mark
   * @param {(path: number) => string} pathData
   */
  show(mark, pathData) {
    this.element.toggleAttribute("hidden", !mark?.line);
    const shown = this.#shown;
    this.#shown = mark?.line?.path;
    if (!mark?.line) return;
    const { path, color, area } = mark.line;
    position(this.element, area);
    Object.assign(this.#stroke.style, { stroke: color, strokeWidth: mark.size + 1 });
    Object.assign(this.#halo.style, { stroke: "var(--panel)", strokeWidth: mark.size + 4 });
    if (path === shown) return;
    const data = pathData(path);
    for (const each of [this.#halo, this.#stroke]) each.setAttribute("d", data);
  }
}
