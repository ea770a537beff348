// The buttons above the plot area, and the count of what is selected.

import { counted, make } from "./dom.js";

/** @import { Selection } from "./events.js" */

/**
 * @typedef {object} Commands
 * @property {() => void} fit
 * @property {() => void} clear
 * @property {(format: "png" | "svg") => Promise<void>} picture
 * @property {(format: "csv" | "arrow") => Promise<void>} rows
 * @property {(message: string) => void} onFailure
 */

export class Toolbar {
  element = make("div", { className: "toolbar", hidden: true });
  chip = make("div", { className: "selection", hidden: true });
  /** What a plain drag does. */
  tool = "pan";
  #count = make("span", {});
  #failure = make("span", { className: "failure", hidden: true });
  /** @type {Map<string, HTMLButtonElement>} */
  #tools = new Map();
  #commands;

  /** @param {Commands} commands */
  constructor(commands) {
    this.#commands = commands;
    for (const [tool, text, title] of /** @type {const} */ ([
      ["zoom", "Box zoom", "Drag a box to zoom (shift-drag)"],
      ["select", "Select", "Drag a box to select the rows in it"],
      ["lasso", "Lasso", "Draw around rows to select them"],
    ])) {
      this.#tools.set(
        tool,
        this.#button(text, title, () => this.#choose(this.tool === tool ? "pan" : tool)),
      );
    }
    this.#choose("pan");
    const planar = [...this.#tools.values(), this.#button("Fit", "Show all rows (double-click)", commands.fit)];
    for (const button of planar) button.className = "planar";
    this.element.append(
      this.#failure,
      ...planar,
      this.#button("PNG", "Save the plot as a picture", () => commands.picture("png")),
      this.#button("SVG", "Save the plot as vectors", () => commands.picture("svg")),
    );
    for (const part of [this.element, this.chip])
      part.addEventListener("keydown", ({ key }) => key === "Escape" && commands.clear());
    this.chip.append(
      this.#count,
      this.#button("CSV", "Save the selected rows as CSV", () => commands.rows("csv")),
      this.#button("Arrow", "Save the selected rows as Arrow", () => commands.rows("arrow")),
      this.#button("Clear", "Select nothing (Escape)", commands.clear),
    );
  }

  /** @param {Selection | null} selected `null` while it is being counted. */
  showSelection(selected) {
    this.chip.hidden = selected?.queries.length === 0;
    // Layers with columns of their own may each select the same row.
    const noun =
      new Set(selected?.queries.map(({ dataset }) => dataset)).size < (selected?.queries.length ?? 0) ? "point" : "row";
    this.#count.textContent = selected ? `${counted(total(selected), noun)} selected` : "Counting…";
  }

  /** @param {string} tool */
  #choose(tool) {
    this.tool = tool;
    for (const [name, button] of this.#tools) button.ariaPressed = String(name === tool);
  }

  /**
   * Makes a button that cannot be pressed again until its work is done.
   * @param {string} text
   * @param {string} title
   * @param {() => unknown} act
   */
  #button(text, title, act) {
    const button = make("button", { type: "button", title }, text);
    button.addEventListener("click", async () => {
      if (button.ariaBusy) return;
      [button.ariaBusy, this.#failure.hidden] = ["true", true];
      try {
        await act();
      } catch (error) {
        const { message } = /** @type {Error} */ (error);
        Object.assign(this.#failure, { hidden: false, textContent: `Not saved: ${message}` });
        this.#commands.onFailure(message);
      }
      button.ariaBusy = null;
    });
    return button;
  }
}

/** @param {Selection} selected */
export function total({ queries }) {
  return queries.reduce((sum, { count }) => sum + count, 0);
}
