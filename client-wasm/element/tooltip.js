// The row of a hovered mark, and its link.

import { make, position } from "./dom.js";

/** @import { Mark } from "./events.js" */

const MOST_COLUMNS = 24;

/**
 * A value is escaped, unless the link starts with it. Anything but http and https is no link.
 * @param {Mark | null} mark
 */
export function linkOf(mark) {
  if (!mark?.href) return undefined;
  const values = JSON.parse(mark.values);
  const text = mark.href.replace(/\{([^{}]*)\}/g, (_, name, at) =>
    (at === 0 ? String : encodeURIComponent)(values[name] ?? ""),
  );
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url && ["http:", "https:"].includes(url.protocol) ? url : undefined;
}

export class Tooltip {
  ring = make("div", { className: "ring", hidden: true });
  panel = make("div", { className: "tooltip", role: "tooltip", hidden: true });

  /**
   * @param {Mark | null} mark
   * @param {HTMLElement} within
   */
  show(mark, within) {
    this.ring.hidden = !mark;
    this.panel.hidden = !mark || mark.columns?.length === 0;
    if (!mark) return;
    const [diameter, values, link] = [mark.size + 8, JSON.parse(mark.values), linkOf(mark)];
    position(this.ring, [mark.x, mark.y, diameter, diameter]);

    const names = mark.columns ?? Object.keys(values);
    const cells = names.slice(0, MOST_COLUMNS).flatMap((name) => [name, String(values[name] ?? "–").slice(0, 200)]);
    const notes = [`row ${mark.row.toLocaleString("en")}`];
    if (mark.weight > 1) notes.push(`${(mark.weight - 1).toLocaleString("en")} more beneath`);
    if (names.length > MOST_COLUMNS) notes.push(`${names.length - MOST_COLUMNS} more columns`);
    if (link) notes.push(`click for ${link.host}`);
    this.panel.replaceChildren(...cells.map((text) => make("span", {}, text)), make("footer", {}, notes.join(" · ")));
    // After the mark if there is room, otherwise before it.
    /** @type {(at: number, length: number, room: number) => string} */
    const beside = (at, length, room) => {
      const gap = diameter / 2 + 6;
      return `${Math.round(Math.max(0, at + gap + length <= room ? at + gap : at - gap - length))}px`;
    };
    this.panel.style.left = beside(mark.x, this.panel.offsetWidth, within.clientWidth);
    this.panel.style.top = beside(mark.y, this.panel.offsetHeight, within.clientHeight);
  }
}
