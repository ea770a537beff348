// The row of a hovered mark, and its link.

import { make, position } from "./dom.js";
import { parseUrl } from "./requests.js";

/** @import { PickedRow } from "./events.js" */

/** @typedef {[width: number, height: number]} Size */

const MAX_COLUMNS = 24;

/**
 * A value is escaped, unless the link starts with it. Anything but http and https is no link.
 * @param {PickedRow | null} mark
 */
export function linkOf(mark) {
  if (!mark?.href) return undefined;
  const values = JSON.parse(mark.values);
  const text = mark.href.replace(/\{([^{}]*)\}/g, (_, name, at) =>
    (at === 0 ? String : encodeURIComponent)(values[name] ?? ""),
  );
  const url = parseUrl(text);
  return url && ["http:", "https:"].includes(url.protocol) ? url : undefined;
}

export class Tooltip {
  ring = make("div", { className: "ring", hidden: true });
  panel = make("div", { className: "tooltip", role: "tooltip", hidden: true });

  /**
   * @param {PickedRow | null} mark
   * @param {HTMLElement} within
   */
  show(mark, within) {
    this.ring.hidden = !mark;
    this.panel.hidden = !mark || mark.columns?.length === 0;
    this.panel.removeAttribute("popover");
    if (!mark) return;
    const diameter = mark.size + 8;
    position(this.ring, [mark.x, mark.y, diameter, diameter]);
    const entries = this.#write(mark);

    const gap = diameter / 2 + 6;
    /** @type {Size} */
    const room = [within.clientWidth, within.clientHeight];
    const fits = this.#arrange(entries, room);
    if (fits || !("showPopover" in HTMLElement.prototype)) this.#place([mark.x, mark.y], gap, room, [0, 0]);
    else this.#showOverPage(entries, gap);
  }

  /**
   * Fills the panel, and returns how many of the row's columns it lists.
   * @param {PickedRow} mark
   */
  #write(mark) {
    const values = { ...JSON.parse(mark.values), ...Object.fromEntries(mark.texts) };
    const plotted = mark.plotted.filter((name) => Object.hasOwn(values, name));
    const names = mark.columns ?? [...new Set([...plotted, ...Object.keys(values)])];
    const listed = names.slice(0, MAX_COLUMNS);
    const cells = listed.flatMap((name) => [name, String(values[name] ?? "–").slice(0, 200)]);

    const notes = [`row ${mark.row.toLocaleString("en")}`];
    if (mark.weight > 1) notes.push(`${(mark.weight - 1).toLocaleString("en")} more beneath`);
    if (names.length > MAX_COLUMNS) notes.push(`${names.length - MAX_COLUMNS} more columns`);
    const link = linkOf(mark);
    if (link) notes.push(`click for ${link.host}`);
    this.panel.replaceChildren(...cells.map((text) => make("span", {}, text)), make("footer", {}, notes.join(" · ")));
    return listed.length;
  }

  /**
   * Sets the entries in as few lists side by side as make the panel low enough, and returns whether it then fits.
   * @param {number} entries
   * @param {Size} room
   */
  #arrange(entries, [width, height]) {
    this.#split(entries, 1);
    const isOnlyTooHigh = () => this.panel.offsetHeight > height && this.panel.offsetWidth <= width;
    for (let lists = 2; lists <= entries && isOnlyTooHigh(); lists++) this.#split(entries, lists);
    return this.panel.offsetWidth <= width && this.panel.offsetHeight <= height;
  }

  /**
   * Each list is read from the top down, and has a grid column of names and one of values.
   * @param {number} entries
   * @param {number} lists
   */
  #split(entries, lists) {
    const lines = Math.ceil(entries / lists);
    this.panel.style.gridTemplateColumns = `repeat(${2 * Math.ceil(entries / lines)}, auto)`;
    for (const [index, cell] of this.panel.querySelectorAll("span").entries()) {
      const entry = Math.floor(index / 2);
      const list = Math.floor(entry / lines);
      cell.style.gridArea = `${(entry % lines) + 1} / ${2 * list + (index % 2) + 1}`;
      cell.classList.toggle("beside", list > 0);
    }
  }

  /**
   * Puts a panel that is too large for its plot in the browser's top layer, where no ancestor clips it.
   * @param {number} entries
   * @param {number} gap
   */
  #showOverPage(entries, gap) {
    this.panel.setAttribute("popover", "manual");
    this.panel.showPopover();
    Object.assign(this.panel.style, { left: "0", top: "0" });
    // The panel still has the `zoom` of its ancestors, so the window is measured in the panel's own pixels.
    const start = this.panel.getBoundingClientRect();
    const zoom = start.width / this.panel.offsetWidth;
    const ring = this.ring.getBoundingClientRect();
    /** @type {Size} */
    const room = [document.documentElement.clientWidth / zoom, innerHeight / zoom];
    this.#arrange(entries, room);
    const centre = /** @type {const} */ ([(ring.x + ring.width / 2) / zoom, (ring.y + ring.height / 2) / zoom]);
    this.#place(centre, gap, room, [start.x / zoom, start.y / zoom]);
  }

  /**
   * On each axis, puts the panel after the mark if there is room, and otherwise before it.
   * @param {readonly [number, number]} mark Its place in the room.
   * @param {number} gap
   * @param {Size} room
   * @param {[number, number]} origin Where in the room the panel is when its `left` and `top` are zero.
   */
  #place([x, y], gap, [width, height], origin) {
    /** @type {(at: number, length: number, room: number) => number} */
    const beside = (at, length, room) => Math.max(0, at + gap + length <= room ? at + gap : at - gap - length);
    this.panel.style.left = `${Math.round(beside(x, this.panel.offsetWidth, width) - origin[0])}px`;
    this.panel.style.top = `${Math.round(beside(y, this.panel.offsetHeight, height) - origin[1])}px`;
  }
}
