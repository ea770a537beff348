// The element's shadow DOM: its canvas, and the tooltip, toolbar and messages over it.

import { byteSize, complain, make, position } from "./dom.js";
import { Highlight, SVG } from "./highlight.js";
import { sheet } from "./style.js";
import { Corners } from "./surface.js";
import { linkOf, Tooltip } from "./tooltip.js";

/** @import { Status } from "../coverplot.js" */
/** @import { Frame, PickedRow, PlotStatus, Tile } from "./events.js" */
/** @import { Toolbar } from "./toolbar.js" */

/** Each of these colours carries white text, and differs from the marks' blue. */
const CURSOR_COLORS = ["#c2410c", "#0f766e", "#a21caf", "#4d7c0f", "#be123c", "#6d28d9"];
/** How long a hint shows, in milliseconds. */
const HINT_DURATION = 1500;
const WAITING = {
  complete: "",
  connecting: "Connecting…",
  loading: "Loading…",
  reconnecting: "Disconnected. Trying again…",
};

export class Overlay {
  canvas = make("canvas", {
    tabIndex: 0,
    role: "application",
    ariaLabel: "Plot. Arrow keys pan, plus and minus zoom, and 0 fits the data.",
  });

  corners = new Corners(this.canvas);

  #root = make("div", { className: "plot" });
  #box = make("div", { className: "box", hidden: true });
  #lasso = document.createElementNS(SVG, "polygon");
  #tiles = make("div", { className: "tiles" });
  #cursors = make("div", { className: "cursors" });
  #highlight = new Highlight();
  #tooltip = new Tooltip();
  #status = make("div", { className: "status", role: "status" });
  #hint = make("div", { className: "hint", hidden: true });
  #hintTimer = 0;
  #error = make("div", { className: "error", role: "alert", hidden: true });

  /**
   * @param {ShadowRoot} shadow
   * @param {Toolbar} toolbar
   * @param {HTMLElement} axes
   */
  constructor(shadow, toolbar, axes) {
    this.toolbar = toolbar;
    shadow.adoptedStyleSheets = [sheet];
    const lasso = document.createElementNS(SVG, "svg");
    lasso.classList.add("lasso");
    lasso.append(this.#lasso);
    this.#root.append(
      this.canvas,
      this.#tiles,
      this.#highlight.element,
      axes,
      this.#box,
      lasso,
      this.#cursors,
      this.#status,
      this.#hint,
      ...this.corners.elements,
    );
    this.#root.append(toolbar.element, toolbar.chip, this.#tooltip.ring, this.#tooltip.panel, this.#error);
    shadow.append(this.#root);
  }

  /**
   * @param {Status} status
   * @param {PlotStatus | undefined} plot
   */
  showStatus({ state, message }, plot) {
    const isBare = !(plot?.chrome ?? true) || state === "error";
    this.#root.classList.toggle("dark", plot?.dark ?? false);
    this.#root.classList.toggle("bare", isBare);
    this.#root.style.background = plot?.background ?? "";
    this.#root.style.setProperty("--top", `${plot?.top ?? 0}px`);
    this.toolbar.element.hidden = isBare || !plot;
    this.#status.hidden = isBare;
    this.#status.className = `status ${message ? "" : state}`;
    this.#status.textContent = state === "error" ? "" : message || WAITING[state];
    complain(this.#error, state === "error" ? message : "");
  }

  /**
   * Says for a moment how to move the plot.
   * @param {string} text
   */
  showHint(text) {
    Object.assign(this.#hint, { hidden: false, textContent: text });
    clearTimeout(this.#hintTimer);
    this.#hintTimer = setTimeout(() => {
      this.#hint.hidden = true;
    }, HINT_DURATION);
  }

  /** @param {{ frame: Frame | null, lasso: number[][] }} drawn */
  showRegion({ frame, lasso }) {
    this.#box.hidden = !frame;
    if (frame) position(this.#box, frame);
    this.#lasso.setAttribute("points", lasso.join(" "));
  }

  /** @param {Tile[]} tiles */
  showTiles(tiles) {
    const draw = (/** @type {Tile} */ { frame, bytes }) => {
      const tile = make("div", {}, make("span", {}, bytes === null ? "…" : byteSize(bytes)));
      position(tile, frame);
      return tile;
    };
    this.#tiles.replaceChildren(...tiles.filter(({ frame }) => frame[2] * frame[3] > 0).map(draw));
  }

  /** @param {{ member: number, user: string, place: ArrayLike<number> }[]} cursors */
  showCursors(cursors) {
    const draw = (/** @type {(typeof cursors)[number]} */ { member, user, place }) => {
      const cursor = make("div", { className: "cursor" });
      Object.assign(cursor.style, { left: `${place[0]}px`, top: `${place[1]}px` });
      cursor.style.setProperty("--ink", CURSOR_COLORS[(member - 1) % CURSOR_COLORS.length] ?? null);
      cursor.append(make("span", { textContent: user }));
      return cursor;
    };
    this.#cursors.replaceChildren(...cursors.map(draw));
  }

  /**
   * @param {PickedRow | null} mark
   * @param {(path: number) => string} pathData
   */
  showMark(mark, pathData) {
    this.#highlight.show(mark, pathData);
    this.#tooltip.show(mark, this.#root);
    this.canvas.classList.toggle("linking", Boolean(linkOf(mark)));
  }
}
