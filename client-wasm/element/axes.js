// The axes of parallel coordinates: their text, the strips that are brushed, and the grips that move them.

import { make, position } from "./dom.js";
import { SVG } from "./highlight.js";

/** @import { Annotations, Text } from "./events.js" */

/**
 * @typedef {object} Commands
 * @property {(axis: number, field: string, heights?: [number, number]) => void} brush Without heights, clears it.
 * @property {(axis: number, x?: number) => void} hold
 * @property {(event: PointerEvent) => [number, number]} locate Gives its place in the plot.
 * @property {(from: number, to: number) => void} move
 */

/** Half a strip's width, how near a pointer grabs a brush's end, and how far a click may stray, in CSS pixels. */
const STRIP = 9;
const END = 5;
const CLICK = 3;

export class Axes {
  element = make("div", { className: "axes" });
  #texts = document.createElementNS(SVG, "svg");
  /** Follows the pointer past the neighbours that stop an axis. */
  #ghost = make("div", { className: "ghost", hidden: true });
  /**
   * These elements outlast a change of the picture, as they may be being dragged.
   * @type {{ strip: HTMLElement, grip: HTMLElement }[]}
   */
  #parts = [];
  /** @type {Annotations} */
  #shown = { texts: [], handles: [], top: 0, height: 0, size: [0, 0] };
  #commands;

  /** @param {Commands} commands */
  constructor(commands) {
    this.#commands = commands;
    // On paper the canvas is scaled to fit, and the text must be scaled with it.
    this.#texts.setAttribute("preserveAspectRatio", "xMinYMin");
    this.element.append(this.#texts, this.#ghost);
  }

  /** @param {Annotations | null} annotations */
  show(annotations) {
    this.#shown = annotations ?? { ...this.#shown, texts: [], handles: [] };
    const { texts, handles, top, height, size } = this.#shown;
    this.#texts.setAttribute("viewBox", `0 0 ${size.join(" ")}`);
    this.#texts.replaceChildren(...texts.map(written));
    for (const { strip, grip } of this.#parts.splice(handles.length)) for (const part of [strip, grip]) part.remove();
    const room = ((handles.at(-1)?.x ?? 0) - (handles[0]?.x ?? 0)) / (handles.length - 1);
    const [strip, grip] = [Math.min(STRIP, room / 2), Math.min(40, room / 2)];
    for (const [axis, { field, x }] of handles.entries()) {
      const parts = this.#parts[axis] ?? this.#add(axis);
      position(parts.strip, [x - strip, top - END, 2 * strip, height + 2 * END]);
      position(parts.grip, [x - grip, top - 38, 2 * grip, 38 - END]);
      parts.strip.ariaLabel = `Brush ${field}`;
      parts.grip.ariaLabel = `Move ${field}`;
    }
  }

  /** @param {number} axis */
  #add(axis) {
    const strip = make("div", { className: "strip", role: "group" });
    const grip = make("button", { className: "grip", type: "button", title: "Drag to move this axis" });
    this.#onDrag(strip, ([, y]) => this.#brushing(axis, y));
    this.#onDrag(grip, ([x]) => this.#moving(axis, x));
    grip.addEventListener("keydown", ({ key }) => {
      const to = axis + ({ ArrowLeft: -1, ArrowRight: 1 }[key] ?? Number.NaN);
      if (!this.#parts[to]) return;
      this.#commands.move(axis, to);
      this.#parts[to].grip.focus();
    });
    this.element.append(strip, grip);
    this.#parts[axis] = { strip, grip };
    return this.#parts[axis];
  }

  /**
   * A drag draws a brush, or moves the one that is there or one of its ends. A click beside the brush clears it.
   * @param {number} axis
   * @param {number} from
   * @returns {Drag}
   */
  #brushing(axis, from) {
    const { field = "", brush } = this.#shown.handles[axis] ?? {};
    const [upper = 0, lower = 0] = brush ?? [];
    const isWithin = brush && from > upper - END && from < lower + END;
    /** @type {(y: number) => [number, number]} */
    const heights = (y) => {
      if (!isWithin) return [from, y];
      if (from < upper + END) return [y, lower];
      return from > lower - END ? [upper, y] : [upper + y - from, lower + y - from];
    };
    return {
      move: ([, y]) => this.#commands.brush(axis, field, heights(y)),
      end: (moved) => void (moved || isWithin || this.#commands.brush(axis, field)),
    };
  }

  /**
   * The order changes on release, so that no panel is indexed for a place that the axis only passes.
   * @param {number} axis
   * @param {number} from
   * @returns {Drag}
   */
  #moving(axis, from) {
    const { handles, top, height } = this.#shown;
    let x = handles[axis]?.x ?? from;
    const offset = x - from;
    return {
      move: ([to]) => {
        x = to + offset;
        this.#ghost.hidden = false;
        position(this.#ghost, [x - 1, top, 2, height]);
        this.#commands.hold(axis, x);
      },
      end: () => {
        this.#ghost.hidden = true;
        const to = handles.filter((other, index) => index !== axis && other.x < x).length;
        if (to !== axis) this.#commands.move(axis, to);
        this.#commands.hold(axis);
      },
    };
  }

  /**
   * @param {HTMLElement} part
   * @param {(place: [number, number]) => Drag} begin
   */
  #onDrag(part, begin) {
    const place = this.#commands.locate;
    part.addEventListener("pointerdown", (down) => {
      if (down.button !== 0) return;
      const [drag, done] = [begin(place(down)), new AbortController()];
      let moved = false;
      part.setPointerCapture(down.pointerId);
      /** @param {PointerEvent} event */
      const move = (event) => {
        moved ||= Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) >= CLICK;
        if (moved) drag.move(place(event));
      };
      const end = () => {
        done.abort();
        drag.end(moved);
      };
      part.addEventListener("pointermove", move, done);
      for (const type of ["pointerup", "lostpointercapture"]) part.addEventListener(type, end, done);
    });
  }
}

/** @typedef {{ move: (place: [number, number]) => void, end: (moved: boolean) => void }} Drag */

/** @param {Text} text */
function written({ text, x, y, anchor, size, weight, color, halo }) {
  const element = document.createElementNS(SVG, "text");
  element.textContent = text;
  element.setAttribute("x", String(x));
  element.setAttribute("y", String(y));
  Object.assign(element.style, {
    textAnchor: anchor,
    fontSize: `${size}px`,
    fontWeight: weight,
    fill: color,
    stroke: halo,
  });
  return element;
}
