// Questions to the server about the mark at a place: those that a page asks, and those of a hover.

/** @import { Place } from "./input.js" */
/** @import { PickedRow } from "./events.js" */

export class Picker {
  /** @type {Map<number, { resolve: (mark: PickedRow | null) => void, reject: (error: Error) => void }>} */
  #waiting = new Map();
  /** @type {Place | undefined} */
  #pointer;
  #hovering = false;
  #ask;
  #onHover;

  /**
   * @param {(place: Place) => number | undefined} ask Sends a pick, and gives its serial.
   * @param {(mark: PickedRow | null) => void} onHover
   */
  constructor(ask, onHover) {
    this.#ask = ask;
    this.#onHover = onHover;
  }

  /**
   * @param {Place} place
   * @returns {Promise<PickedRow | null>}
   */
  pick(place) {
    const serial = this.#ask(place);
    if (serial === undefined) return Promise.resolve(null);
    return new Promise((resolve, reject) => this.#waiting.set(serial, { resolve, reject }));
  }

  /**
   * One question is out at a time, and the next is about wherever the pointer then is.
   * @param {Place | undefined} place
   */
  async hover(place) {
    this.#pointer = place;
    if (!place) return this.#onHover(null);
    if (this.#hovering) return;
    this.#hovering = true;
    const mark = await this.pick(place).catch(() => null);
    this.#hovering = false;
    if (this.#pointer) this.#onHover(mark);
    if (this.#pointer !== place) this.hover(this.#pointer);
  }

  /** Asks again about where the pointer is, as the marks have moved or changed under it. */
  refresh() {
    if (this.#pointer) this.hover([...this.#pointer]);
  }

  /**
   * @param {number} serial
   * @param {PickedRow | null | Error} result
   */
  answer(serial, result) {
    if (result instanceof Error) this.#waiting.get(serial)?.reject(result);
    else this.#waiting.get(serial)?.resolve(result);
    this.#waiting.delete(serial);
  }

  /** @param {string} cause */
  abandon(cause) {
    for (const serial of [...this.#waiting.keys()]) this.answer(serial, new Error(cause));
  }
}
