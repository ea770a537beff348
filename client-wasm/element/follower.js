// Keeps one element's spec and one of a session's plots the same.

import { difference, withDomainsOf } from "./document.js";
import { selectionsOf } from "./predicates.js";

/** @import { Spec } from "../coverplot.js" */
/** @import { Seat } from "./seat.js" */

/**
 * @typedef {object} Host
 * @property {() => Spec | null} spec
 * @property {() => boolean} follows Whether the camera is shared too.
 * @property {(spec: Spec | null) => void} adopt
 * @property {() => void} onSelections
 * @property {() => void} onProgress
 * @property {() => void} onCursors
 * @property {(message: string) => void} onRefused
 */

export class Follower {
  /** What the session's other plots select in each dataset. */
  selections = selectionsOf([]);
  #host;
  /** Whether the element has been brought into line with the document of this connection. */
  #isInStep = false;

  /**
   * @param {Seat} seat
   * @param {string} plot
   * @param {Host} host
   * @param {AbortSignal} signal
   */
  constructor(seat, plot, host, signal) {
    this.seat = seat;
    this.plot = plot;
    this.#host = host;
    /** @type {(refused: string, message: string) => void} */
    const onRefused = (refused, message) => void (refused === plot && host.onRefused(message));
    const onCursors = () => {
      this.#isInStep &&= seat.isCurrent;
      host.onCursors();
    };
    seat.listen({ onDocument: () => this.follow(), onCursors, onRefused }, signal);
  }

  /** Whether the element shows the session's plot, and the server has all of its changes. */
  get isSettled() {
    return this.#isInStep && this.seat.isConfirmed(this.plot);
  }

  /** Takes the session's plot. On joining, the element's own spec is only used if there is none. */
  follow() {
    if (this.seat.isCurrent) {
      const [own, shared] = [this.#host.spec(), this.seat.spec(this.plot)];
      const selections = selectionsOf(this.seat.othersThan(this.plot));
      const areNew = JSON.stringify(selections) !== JSON.stringify(this.selections);
      this.selections = selections;
      const isJoining = !this.#isInStep;
      this.#isInStep = true;
      if (isJoining && own && !shared) {
        this.#host.onSelections();
        return this.seat.edit({ plot: this.plot, patch: own, gesture: false });
      }
      const next = shared && own && !this.#host.follows() ? withDomainsOf(shared, own) : shared;
      if (difference(own, next) !== undefined) this.#host.adopt(next);
      else if (areNew) this.#host.onSelections();
    }
    this.#host.onProgress();
  }

  /**
   * Sends what the page has changed in the element's spec.
   * @param {Spec | null} before
   */
  shareSpec(before) {
    const [own, shared] = [this.#host.spec(), this.seat.spec(this.plot)];
    if (!this.#isInStep && !shared) return;
    // While away, the element may have moved from the session's plot in ways that are not to be sent.
    const base = this.#isInStep ? shared : before;
    const patch = difference(base, own && base && !this.#host.follows() ? withDomainsOf(own, base) : own);
    if (patch !== undefined) this.seat.edit({ plot: this.plot, patch, gesture: false });
  }

  /** Sends both axes, so that two people's gestures cannot mix into a view that neither chose. */
  shareGesture() {
    const [own, shared] = [this.#host.spec(), this.seat.spec(this.plot)];
    if (!own || !shared || !this.#isInStep || !this.#host.follows()) return;
    const patch = { x: { domain: own.x?.domain ?? null }, y: { domain: own.y?.domain ?? null } };
    this.seat.edit({ plot: this.plot, patch, gesture: true });
  }
}
