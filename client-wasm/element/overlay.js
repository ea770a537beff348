// The element's shadow DOM: its canvas, and the tooltip, toolbar and messages over it. Data only
// ever goes in as text.

import { Highlight } from "./highlight.js";

/** @import { Status } from "../coverplot.js" */
/** @import { Frame, Mark, PlotStatus } from "./events.js" */

const STYLE = `
:host { display: block; position: relative; height: 400px; }
:host([hidden]), [hidden] { display: none !important; }
.plot {
  --text: #1f232a; --quiet: #606874; --panel: #ffffff; --line: #1f232a24; --accent: #2f5ec7; --bad: #b3261e;
  position: absolute; inset: 0; overflow: hidden; border-radius: inherit;
  font: 12px/1.45 system-ui, sans-serif; color: var(--text); text-align: left; user-select: none;
}
.dark { --text: #e6e9ef; --quiet: #969fae; --panel: #1c212b; --line: #e6e9ef2b; --accent: #7dbeff; --bad: #ffb4ab; }
.plot > * { position: absolute; box-sizing: border-box; pointer-events: none; }
.plot > canvas { width: 100%; height: 100%; pointer-events: auto; touch-action: none; cursor: crosshair; }
canvas:active { cursor: grabbing; }
.boxing canvas:active { cursor: crosshair; }
canvas:focus { outline: none; }
canvas:focus-visible { outline: 1px solid var(--line); outline-offset: -1px; }
.box { border: 1px solid var(--accent); background: color-mix(in srgb, var(--accent) 12%, transparent); }
.ring { border: 1.5px solid var(--text); border-radius: 50%; box-shadow: 0 0 0 1.5px var(--panel); translate: -50% -50%; }
.highlight { scale: 1 -1; fill: none; stroke-linecap: round; stroke-linejoin: round; }
.cursors { inset: 0; }
.cursor { position: absolute; color: #fff; font-size: 11px; white-space: pre; }
.cursor::before { content: ""; position: absolute; width: 12px; height: 15px; background: var(--ink);
  clip-path: polygon(0 0, 100% 66%, 45% 70%, 12% 100%); }
.cursor > span { position: absolute; left: 11px; top: 13px; padding: 1px 6px; border-radius: 8px; background: var(--ink); }
.tooltip, .error { background: var(--panel); border: 1px solid var(--line); border-radius: 6px; }
.tooltip {
  display: grid; grid-template-columns: auto auto; gap: 1px 12px; width: max-content; max-width: min(400px, 100%);
  padding: 7px 10px; box-shadow: 0 4px 14px #0002; font-variant-numeric: tabular-nums;
}
.tooltip > * { overflow: hidden; text-overflow: ellipsis; white-space: pre; }
.tooltip > :nth-child(odd) { color: var(--quiet); }
.tooltip > footer { grid-column: 1 / -1; margin-top: 4px; padding-top: 4px; border-top: 1px solid var(--line); }
.error { left: 50%; top: 50%; translate: -50% -50%; width: max-content; max-width: min(460px, 92%); padding: 10px 14px;
  color: var(--bad); font-size: 13px; overflow-wrap: anywhere; user-select: text; pointer-events: auto; }
.status { left: 12px; bottom: 4px; max-width: 70%; color: var(--quiet); font-size: 11px;
  overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.status.connecting, .status.loading { animation: appear 0.2s 0.4s backwards; }
.status.reconnecting { color: var(--bad); }
@keyframes appear { from { opacity: 0; } }
.toolbar { top: 4px; right: 18px; display: flex; gap: 2px; opacity: 0; transition: opacity 0.15s; pointer-events: auto; }
.plot:hover .toolbar, .plot:focus-within .toolbar, .boxing .toolbar { opacity: 1; }
@media (hover: none) { .toolbar { opacity: 1; } }
button { all: unset; padding: 3px 8px; border-radius: 5px; color: var(--quiet); cursor: pointer; }
button:hover, button:focus-visible, button[aria-pressed="true"] { background: var(--line); color: var(--text); }
`;

const sheet = new CSSStyleSheet();
sheet.replaceSync(STYLE);

/** Each carries white text, and differs from the marks' blue. */
const CURSOR_COLORS = ["#c2410c", "#0f766e", "#a21caf", "#4d7c0f", "#be123c", "#6d28d9"];
const MOST_COLUMNS = 24;
const WAITING = {
  complete: "",
  connecting: "Connecting…",
  loading: "Loading…",
  reconnecting: "Disconnected. Trying again…",
};

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Partial<HTMLElementTagNameMap[K]>} properties
 */
function make(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

export class Overlay {
  canvas = make("canvas", {
    tabIndex: 0,
    role: "application",
    ariaLabel: "Plot. Arrow keys pan, plus and minus zoom, and 0 fits the data.",
  });
  fitButton = make("button", { type: "button", textContent: "Fit", title: "Show all rows (double-click)" });
  /** Whether a plain drag zooms to a box. */
  boxing = false;

  #boxButton = make("button", { type: "button", textContent: "Box zoom", title: "Drag a box to zoom (shift-drag)" });
  #root = make("div", { className: "plot" });
  #toolbar = make("div", { className: "toolbar", hidden: true });
  #box = make("div", { className: "box", hidden: true });
  #cursors = make("div", { className: "cursors" });
  #highlight = new Highlight();
  #ring = make("div", { className: "ring", hidden: true });
  #tooltip = make("div", { className: "tooltip", role: "tooltip", hidden: true });
  #status = make("div", { className: "status", role: "status" });
  #error = make("div", { className: "error", role: "alert", hidden: true });

  /** @param {ShadowRoot} shadow */
  constructor(shadow) {
    shadow.adoptedStyleSheets = [sheet];
    this.#toolbar.append(this.#boxButton, this.fitButton);
    this.#root.append(
      this.canvas,
      this.#highlight.element,
      this.#box,
      this.#cursors,
      this.#status,
      this.#toolbar,
      this.#ring,
      this.#tooltip,
      this.#error,
    );
    shadow.append(this.#root);
    this.#boxButton.ariaPressed = "false";
    this.#boxButton.addEventListener("click", () => {
      this.boxing = this.#root.classList.toggle("boxing");
      this.#boxButton.ariaPressed = String(this.boxing);
    });
  }

  /**
   * @param {Status} status
   * @param {PlotStatus | undefined} plot
   */
  showStatus({ state, message }, plot) {
    const chrome = plot?.chrome ?? true;
    this.#root.classList.toggle("dark", plot?.dark ?? false);
    this.#root.style.background = plot?.background ?? "";
    this.#toolbar.hidden = !chrome || !plot || state === "error";
    this.#status.hidden = !chrome || state === "error";
    this.#status.className = `status ${message ? "" : state}`;
    this.#status.textContent = state === "error" ? "" : message || WAITING[state];
    this.#error.hidden = state !== "error";
    this.#error.textContent = state === "error" ? message : "";
  }

  /** @param {Frame | null} frame */
  showBox(frame) {
    this.#box.hidden = !frame;
    if (frame) position(this.#box, frame);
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
   * @param {Mark | null} mark
   * @param {(path: number) => string} pathData
   */
  showMark(mark, pathData) {
    this.#highlight.show(mark, pathData);
    this.#ring.hidden = this.#tooltip.hidden = !mark;
    if (!mark) return;
    const diameter = mark.size + 8;
    position(this.#ring, [mark.x, mark.y, diameter, diameter]);

    const entries = Object.entries(JSON.parse(mark.values));
    const cells = entries.slice(0, MOST_COLUMNS).flatMap(([name, value]) => [name, String(value ?? "–").slice(0, 200)]);
    const notes = [`row ${mark.row.toLocaleString("en")}`];
    if (mark.weight > 1) notes.push(`${(mark.weight - 1).toLocaleString("en")} more beneath`);
    if (entries.length > MOST_COLUMNS) notes.push(`${entries.length - MOST_COLUMNS} more columns`);
    this.#tooltip.replaceChildren(
      ...cells.map((textContent) => make("span", { textContent })),
      make("footer", { textContent: notes.join(" · ") }),
    );
    // After the mark if there is room, otherwise before it.
    /** @type {(at: number, length: number, room: number) => string} */
    const beside = (at, length, room) => {
      const gap = diameter / 2 + 6;
      return `${Math.round(Math.max(0, at + gap + length <= room ? at + gap : at - gap - length))}px`;
    };
    this.#tooltip.style.left = beside(mark.x, this.#tooltip.offsetWidth, this.#root.clientWidth);
    this.#tooltip.style.top = beside(mark.y, this.#tooltip.offsetHeight, this.#root.clientHeight);
  }
}

/**
 * @param {HTMLElement} element
 * @param {Frame} frame
 */
function position(element, frame) {
  const [left, top, width, height] = frame.map((length) => `${length}px`);
  Object.assign(element.style, { left, top, width, height });
}
