// A page's membership of one session: the server's document, and the page's edits on their way to it.
//
// Plots show the document with the unconfirmed edits on top. So a plot never jumps back to a state
// that its own edits have overtaken, and once they are all confirmed every page shows the same.
//
// A page that may not edit keeps its changes to itself, until the session next changes that plot.

import { merge, replaces } from "./document.js";

/** @import { Spec } from "../coverplot.js" */
/** @import { Client } from "../generated/client.js" */
/** @import { Cursor, SeatEvent } from "./events.js" */

/** @typedef {{ plot: string, patch: object | null, gesture: boolean, serial?: number }} Edit */
/** @typedef {{ onDocument: () => void, onCursors: () => void, onRefused: (plot: string, message: string) => void }} Listener */

/** How long a gesture waits before it is sent again, while someone else is moving the plot. */
const DEFERRAL = 100;

export class Seat {
  /** @type {Cursor[]} */
  cursors = [];
  /**
   * Why the session cannot be joined.
   * @type {string | undefined}
   */
  failure;
  /** Whether the server's document has come on this connection. */
  isCurrent = false;

  #link;
  #session;
  #user = "";
  #connected = false;
  /** @type {Map<string, Spec>} */
  #plots = new Map();
  /**
   * What a page that may not edit has made of plots.
   * @type {Map<string, Spec>}
   */
  #private = new Map();
  /**
   * Only the first of these edits is ever with the server, so a drag sends as fast as the network answers.
   * @type {Edit[]}
   */
  #edits = [];
  #serial = 0;
  #deferral = 0;
  /** @type {Set<Listener>} */
  #listeners = new Set();

  /**
   * @param {{ id: number, client: Client, mayEdit: boolean, flush: () => void, onEmpty: () => void }} link
   * @param {number} id
   * @param {string} session
   * @param {boolean} connected
   */
  constructor(link, id, session, connected) {
    this.#link = link;
    this.id = id;
    this.#session = session;
    this.setConnected(connected);
  }

  /**
   * @param {Listener} listener
   * @param {AbortSignal} signal
   */
  listen(listener, signal) {
    this.#listeners.add(listener);
    signal.addEventListener("abort", () => {
      this.#listeners.delete(listener);
      if (this.#listeners.size > 0) return;
      clearTimeout(this.#deferral);
      this.#link.client.leave(this.#link.id, this.id);
      this.#link.onEmpty();
    });
  }

  /** @param {string} user */
  rename(user) {
    this.#user = user;
    this.#link.client.join(this.#link.id, this.id, this.#session, user);
    this.#link.flush();
  }

  /** @param {boolean} connected */
  setConnected(connected) {
    this.#connected = connected;
    this.isCurrent = false;
    this.cursors = [];
    // A view that was chosen while away must not pull everyone else to it.
    this.#edits = this.#edits.filter((edit) => !edit.gesture).map((edit) => ({ ...edit, serial: undefined }));
    if (connected) this.rename(this.#user);
    for (const listener of this.#listeners) listener.onCursors();
  }

  /**
   * A plot as the session will have it once this page's edits are in.
   * @param {string} plot
   * @returns {Spec | null}
   */
  spec(plot) {
    const edits = this.#edits.filter((edit) => edit.plot === plot);
    const spec = edits.reduce(
      (spec, edit) => merge(spec, edit.patch),
      /** @type {unknown} */ (this.#private.get(plot) ?? this.#plots.get(plot)),
    );
    return /** @type {Spec | null} */ (spec instanceof Object && ("dataset" in spec || "layers" in spec) ? spec : null);
  }

  /** @param {string} plot */
  othersThan(plot) {
    const names = new Set([...this.#plots.keys(), ...this.#edits.map((edit) => edit.plot)]);
    // The server has checked all but this page's own edits.
    const isSound = (/** @type {string} */ name) =>
      (this.isConfirmed(name) && !this.#private.has(name)) ||
      this.#link.client.isValid(JSON.stringify(this.spec(name)));
    return [...names].flatMap((name) => (name !== plot && isSound(name) && this.spec(name)) || []);
  }

  /** @param {string} plot */
  isConfirmed(plot) {
    return this.isCurrent && this.#edits.every((edit) => edit.plot !== plot);
  }

  /** @param {Edit} edit */
  edit(edit) {
    if (!this.#link.mayEdit) {
      this.#private.set(edit.plot, /** @type {Spec} */ (merge(this.spec(edit.plot), edit.patch)));
      return this.#changed();
    }
    if (edit.gesture)
      this.#edits = this.#edits.filter((other) => !(other.gesture && other.plot === edit.plot) || other.serial);
    // A brush or a slider makes an edit in every frame.
    const last = this.#edits.at(-1);
    if (last?.plot === edit.plot && !last.serial && !last.gesture && !edit.gesture && replaces(edit.patch, last.patch))
      this.#edits.pop();
    this.#edits.push(edit);
    this.#changed();
  }

  /**
   * @param {number} id The plot in the wasm client.
   * @param {string} plot
   * @param {[number, number] | undefined} place
   */
  point(id, plot, place) {
    this.#link.client.point(this.#link.id, this.id, id, plot, ...(place ?? [-1, -1]));
    this.#link.flush();
  }

  /** @param {SeatEvent} event */
  receive(event) {
    const [sent] = this.#edits;
    if (event.type === "cursors") {
      this.cursors = event.cursors;
      for (const listener of this.#listeners) listener.onCursors();
      return;
    }
    if (event.type === "session") {
      const before = this.#plots;
      this.#plots = new Map(Object.entries(JSON.parse(event.document).plots));
      for (const plot of this.#private.keys())
        if (JSON.stringify(before.get(plot)) !== JSON.stringify(this.#plots.get(plot))) this.#private.delete(plot);
      this.isCurrent = true;
      if (sent?.serial && sent.serial <= event.seen) this.#edits.shift();
    } else if (event.type === "deferred" && sent) {
      const isOvertaken = this.#edits.some((edit) => edit !== sent && edit.gesture && edit.plot === sent.plot);
      if (isOvertaken) this.#edits.shift();
      sent.serial = undefined;
      this.#deferral = setTimeout(() => {
        this.#deferral = 0;
        this.#changed();
      }, DEFERRAL);
    } else if (event.type === "refused") {
      if (event.edit === null) this.failure = event.message;
      else if (sent) for (const listener of this.#listeners) listener.onRefused(sent.plot, event.message);
      this.#edits.shift();
    }
    this.#changed();
  }

  #changed() {
    const [next] = this.#edits;
    if (next && !next.serial && !this.#deferral && this.#connected && this.isCurrent) {
      next.serial = ++this.#serial;
      this.#link.client.edit(this.#link.id, this.id, next.serial, next.plot, JSON.stringify(next.patch), next.gesture);
      this.#link.flush();
    }
    for (const listener of this.#listeners) listener.onDocument();
  }
}
