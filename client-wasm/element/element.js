// <cover-plot>: the public face of one plot. It works at once, and hands its spec to the wasm
// client when that has loaded.

import { Axes } from "./axes.js";
import { copy, onScreen, patched, withAxisMoved, withView } from "./document.js";
import { picture, saveRows } from "./exports.js";
import { Follower } from "./follower.js";
import { listen } from "./input.js";
import { Overlay } from "./overlay.js";
import { Picker } from "./picker.js";
import { toggled, withBrush, withFilters, withSelection } from "./predicates.js";
import { parseUrl, save } from "./requests.js";
import { Runtime } from "./runtime.js";
import { Surface } from "./surface.js";
import { beforeExpiry, rightsOf } from "./token.js";
import { Toolbar, total } from "./toolbar.js";
import { linkOf } from "./tooltip.js";
import { Transition } from "./transition.js";

/** @import { CoverPlotEvents, Patch, Row, Spec, Stats, Status } from "../coverplot.js" */
/** @import { Connection } from "./connection.js" */
/** @import { PickedRow, PlotEvent, PlotStatus, Selection, View } from "./events.js" */

/** @type {Stats} */
const NO_STATS = { bytesReceived: 0, primitivesHeld: 0, primitivesDrawn: 0, rows: 0, rowsDrawn: 0, rowsOmitted: 0 };

export class CoverPlot extends HTMLElement {
  static observedAttributes = ["server", "token", "session", "plot", "follow", "user", "tiles"];

  #toolbar = new Toolbar({
    fit: () => this.#call((client, id) => client.key(id, "Home")),
    clear: () => this.#select([]),
    picture: async (format) =>
      save(await this.export(format), `${this.#spec?.title ?? this.#spec?.dataset ?? "plot"}.${format}`),
    rows: (format) => this.settled().then(() => saveRows(this.#server(), this.#selected, format)),
    onFailure: (message) => this.#emit("error", { message }),
  });
  /** @type {Axes} */
  #axes = new Axes({
    brush: (axis, field, heights) => {
      const json = heights && this.#call((client, id) => client.brush(id, axis, ...heights));
      if (this.#spec) this.spec = withBrush(this.#spec, field, json ? JSON.parse(json) : undefined);
    },
    hold: (axis, x) => this.#call((client, id) => client.dragAxis(id, axis, x)),
    locate: (event) => this.#overlay.corners.locate(event),
    move: (from, to) => {
      if (this.#spec) this.spec = withAxisMoved(this.#spec, from, to);
    },
  });
  #overlay = new Overlay(this.attachShadow({ mode: "open" }), this.#toolbar, this.#axes.element);
  #picker = new Picker(
    (place) => this.#call((client, id) => client.pick(id, ...place)),
    (mark) => this.#hovered(mark),
  );
  /** @type {Spec | null} */
  #spec = null;
  /**
   * While a transition lasts, the client is given its frames instead of the spec.
   * @type {Transition | undefined}
   */
  #transition;
  /** @type {Selection} */
  #selected = { selection: [], queries: [] };
  /** @type {View | undefined} */
  #view;
  /** @type {PlotStatus | undefined} */
  #plotStatus;
  /** @type {Status | undefined} */
  #status;
  /** @type {PickedRow | null} */
  #hoveredMark = null;
  /** @type {Set<{ resolve: () => void, reject: (error: Error) => void, pictures: number }>} */
  #settling = new Set();
  /**
   * This lasts while the element is in a document.
   * @type {AbortController | undefined}
   */
  #attachment;
  /** @type {{ runtime: Runtime, id: number, connection: Connection, surface: Surface } | undefined} */
  #live;
  /** @type {string | undefined} */
  #startFailure;
  /** @type {{ follower: Follower, leave: AbortController } | undefined} */
  #membership;

  /** @type {AbortController | undefined} */
  #tokenWatch;

  get spec() {
    const view = this.#plotStatus?.error ? undefined : this.#view;
    return this.#spec && view ? onScreen(this.#spec, view) : copy(this.#spec);
  }

  /** @param {Spec | null} spec */
  set spec(spec) {
    const before = this.#spec;
    this.#adopt(copy(spec));
    this.#membership?.follower.shareSpec(before);
  }

  /** @returns {Stats} */
  get stats() {
    const json = this.#live?.runtime.client.stats(this.#live.id);
    return json ? JSON.parse(json) : { ...NO_STATS };
  }

  toJSON() {
    return copy(this.#spec);
  }

  /**
   * @param {Patch<Spec>} patch
   * @param {{ duration?: number }} [options]
   */
  update(patch, { duration = 0 } = {}) {
    const [before, view, from] = [this.#spec, this.#view, this.#transition?.frame ?? this.#spec];
    const to = patched(before, patch, view);
    const isStill = !(duration > 0) || matchMedia("(prefers-reduced-motion: reduce)").matches;
    if (isStill || !from || !view || !this.#live?.runtime.client.isValid(JSON.stringify(to))) this.#adopt(to);
    else {
      this.#transition?.stop();
      this.#spec = to;
      this.#transition = new Transition(from, view, to, duration, {
        onFrame: (spec) => this.#draw(spec),
        onEnd: () => this.#adopt(this.#spec),
      });
      this.#report();
    }
    this.#membership?.follower.shareSpec(before);
  }

  /** @param {"png" | "svg"} format */
  async export(format) {
    if (format !== "png" && format !== "svg") throw new Error(`unknown format ${format}; it must be png or svg`);
    await this.settled();
    return picture(format, {
      server: this.#server(),
      canvas: this.#overlay.canvas,
      annotate: (copy) => this.#call((client, id) => client.annotate(id, copy)),
      spec: this.#linked(this.spec),
      dark: this.#plotStatus?.dark ?? false,
    });
  }

  /** @returns {Promise<void>} */
  settled() {
    this.#measure();
    const pictures = this.#call((client, id) => client.settle(id)) ?? 0;
    return new Promise((resolve, reject) => {
      this.#settling.add({ resolve, reject, pictures });
      this.#report();
    });
  }

  /**
   * @param {number} px
   * @param {number} py
   * @returns {Promise<Row | null>}
   */
  async pick(px, py) {
    await this.settled();
    return toRow(await this.#picker.pick([px, py]));
  }

  connectedCallback() {
    // A spec that was set before this class was defined hides the accessor.
    if (Object.hasOwn(this, "spec")) {
      const { spec } = this;
      Reflect.deleteProperty(this, "spec");
      this.spec = spec;
    }
    if (!this.#attachment) this.#attach();
  }

  disconnectedCallback() {
    // An element that is only being moved keeps its tiles.
    queueMicrotask(() => {
      if (this.isConnected) return;
      this.#detach();
      this.#settle("the plot was removed from the page");
    });
  }

  /**
   * @param {string} name
   * @param {string | null} before
   * @param {string | null} after
   */
  attributeChangedCallback(name, before, after) {
    if (!this.#live || before === after) return;
    if (name === "tiles") this.#showTiles();
    else if (name === "follow") this.#membership?.follower.follow();
    else if (name === "user") this.#membership?.follower.seat.rename(after ?? "");
    else if (name === "token" && rightsOf(before) === rightsOf(after)) {
      this.#live.connection.renew(after);
      this.#watchToken();
    } else if (name !== "server" && name !== "token") this.#join();
    else {
      this.#detach();
      this.#attach();
    }
  }

  /** @param {Spec | null} spec */
  #adopt(spec) {
    const transition = this.#transition;
    transition?.stop();
    this.#spec = spec;
    // The plot is only done moving once the client has said how the last spec stands.
    this.#draw(spec);
    this.#transition = undefined;
    if (transition) this.#report();
  }

  /** @param {Spec | null} spec */
  #draw(spec) {
    const linked = this.#linked(spec);
    this.#call((client, id) => client.setSpec(id, JSON.stringify(linked), linked !== spec));
  }

  /**
   * The spec with the selections of the session's other plots in its filter.
   * @param {Spec | null} spec
   */
  #linked(spec) {
    return spec && withFilters(spec, this.#membership?.follower.selections ?? {});
  }

  /** @param {import("../coverplot.js").Predicate[][]} layers */
  #select(layers) {
    if (this.#spec && (layers.length > 0 || !this.#toolbar.chip.hidden)) this.spec = withSelection(this.#spec, layers);
  }

  /** @param {[number, number]} place */
  async #click(place) {
    const toggle = this.#call((client, id) => client.toggleAt(id, ...place));
    if (toggle && this.#spec) this.spec = toggled(this.#spec, JSON.parse(toggle));
    else if (["select", "lasso"].includes(this.#toolbar.tool)) this.#select([]);
    else {
      const mark = await this.#picker.pick(place).catch(() => null);
      this.#emit("pick", toRow(mark));
      const link = linkOf(mark);
      if (link) open(link, "_blank", "noopener,noreferrer");
    }
  }

  /** @param {Selection | null} selected */
  #selectionChanged(selected) {
    this.#toolbar.showSelection(selected);
    if (!selected || JSON.stringify(selected) === JSON.stringify(this.#selected)) return;
    this.#selected = selected;
    this.#emit("select", { selection: copy(selected.selection), count: total(selected) });
  }

  #showTiles() {
    const json = this.hasAttribute("tiles") && this.#live?.runtime.client.tiles(this.#live.id);
    this.#overlay.showTiles(JSON.parse(json || "[]"));
  }

  /** Follows the session that the attributes name, and no other. */
  #join() {
    this.#membership?.leave.abort();
    const wasLinked = this.#linked(this.#spec) !== this.#spec;
    this.#membership = undefined;
    if (wasLinked) this.#draw(this.#spec);
    const [session, user] = [this.getAttribute("session"), this.getAttribute("user")];
    if (session && this.#live) {
      const [seat, leave] = [this.#live.connection.seat(session), new AbortController()];
      /** @type {import("./follower.js").Host} */
      const host = {
        spec: () => this.#spec,
        follows: () => this.getAttribute("follow") !== "false",
        adopt: (spec) => this.#adopt(copy(spec)),
        onSelections: () => this.#draw(this.#transition?.frame ?? this.#spec),
        onProgress: () => this.#report(),
        onCursors: () => this.#showCursors(),
        onRefused: (message) => this.#emit("error", { message }),
      };
      this.#membership = {
        follower: new Follower(seat, this.getAttribute("plot") || "main", host, leave.signal),
        leave,
      };
      if (user) seat.rename(user);
      this.#membership.follower.follow();
    }
    this.#showCursors();
    this.#live?.runtime.sync();
  }

  #showCursors() {
    const [follower, live] = [this.#membership?.follower, this.#live];
    const here = follower?.seat.cursors.filter(({ at }) => at.plot === follower.plot) ?? [];
    this.#overlay.showCursors(
      here.flatMap(({ member, user, at }) => {
        const place = live?.runtime.client.locate(live.id, at.x, at.y);
        return place ? [{ member, user, place }] : [];
      }),
    );
  }

  async #attach() {
    this.#attachment = new AbortController();
    const { signal } = this.#attachment;
    try {
      const runtime = await Runtime.load();
      if (signal.aborted) return;
      const { id, connection } = runtime.add(this.#server(), this.#overlay.canvas, {
        onEvents: (events) => this.#receive(events),
        onConnection: () => {
          if (connection.state !== "open") this.#picker.abandon("the connection dropped");
          this.#report();
        },
      });
      const surface = new Surface(this.#overlay.canvas, () => this.#measure(), signal);
      this.#live = { runtime, id, connection, surface };
      this.#watchToken();
      /** @type {(place: [number, number] | undefined) => void} */
      const onPoint = (place) => this.#membership?.follower.seat.point(id, this.#membership.follower.plot, place);
      listen(
        this.#overlay,
        runtime,
        id,
        {
          onHover: (place) => this.#picker.hover(place),
          onPoint,
          onClick: (place) => this.#click(place),
          onEscape: () => this.#select([]),
          isCooperative: () => this.getAttribute("gestures") === "cooperative",
        },
        signal,
      );
      if (this.#spec) runtime.client.setSpec(id, JSON.stringify(this.#spec), false);
      this.#measure();
      this.#join();
    } catch (error) {
      this.#startFailure = /** @type {Error} */ (error).message;
      this.#report();
    }
  }

  #detach() {
    const live = this.#live;
    this.#attachment?.abort();
    this.#transition?.stop();
    this.#transition = undefined;
    for (const settling of this.#settling) settling.pictures = 0;
    this.#attachment = this.#live = this.#view = this.#plotStatus = this.#status = this.#startFailure = undefined;
    this.#picker.hover(undefined);
    this.#picker.abandon("the plot was removed from the page");
    this.#join();
    this.#watchToken();
    live?.runtime.remove(live.id);
  }

  #watchToken() {
    this.#tokenWatch?.abort();
    this.#tokenWatch = new AbortController();
    const token = this.#live ? this.getAttribute("token") : null;
    beforeExpiry(token, (expires) => this.#emit("tokenexpiry", { expires }), this.#tokenWatch.signal);
  }

  #server() {
    return { url: this.#root(), token: this.getAttribute("token") };
  }

  /** The server's URL, which may be under a path. */
  #root() {
    const given = this.getAttribute("server");
    if (!given) return new URL("..", import.meta.url);
    const url = parseUrl(given.replace(/^ws/, "http").replace(/\/?$/, "/"), document.baseURI);
    if (!url) throw new Error(`the server attribute, ${given}, is not a URL`);
    return url;
  }

  /**
   * Calls the wasm client, if it is there yet, and passes on what that changes.
   * @template T
   * @param {(client: Runtime["client"], id: number) => T} call
   */
  #call(call) {
    if (!this.#live) return undefined;
    const { runtime, id } = this.#live;
    const result = call(runtime.client, id);
    runtime.sync();
    return result;
  }

  #measure() {
    const size = this.#live?.surface.measure();
    if (size) this.#call((client, id) => client.setSurface(id, ...size));
    this.#showCursors();
  }

  /**
   * The page hears of a change only after all of the state is current.
   * @param {PlotEvent[]} events
   */
  #receive(events) {
    const before = this.#view;
    const statusBefore = this.#plotStatus;
    for (const event of events) {
      if (event.type === "status") this.#plotStatus = event;
      else if (event.type === "view") this.#view = event.view ?? undefined;
      else if (event.type === "box") this.#overlay.showRegion(event);
      else if (event.type === "annotations") this.#axes.show(event.annotations);
      else if (event.type === "selection") this.#selectionChanged(event.selected);
      else if (event.type === "drawn") queueMicrotask(() => this.#select(event.layers));
      else this.#picker.answer(event.serial, event.type === "picked" ? event.mark : new Error(event.message));
    }
    const view = this.#view;
    if (view !== before) {
      const isByHand = view && before && view.gestures !== before.gestures;
      if (isByHand && this.#spec) this.#spec = withView(this.#spec, view);
      if (isByHand && this.#transition) queueMicrotask(() => this.#adopt(this.#spec));
      if (isByHand || !view) this.#picker.hover(undefined);
      else this.#picker.refresh();
      if (view) this.#emit("viewchange", { x: [...view.x.domain], y: [...view.y.domain] });
      if (isByHand) this.#membership?.follower.shareGesture();
      this.#showCursors();
    }
    // A new picture may have another row under a pointer that has not moved.
    const status = this.#plotStatus;
    if (status?.complete && (!statusBefore?.complete || status.pictures !== statusBefore.pictures))
      this.#picker.refresh();
    this.#showTiles();
    this.#report();
  }

  #report() {
    const status = this.#currentStatus();
    if (!status) return;
    const changed = status.state !== this.#status?.state || status.message !== this.#status.message;
    this.#status = status;
    // A plot that has a picture keeps it in sight while the server is away.
    const isAway = this.#plotStatus?.open && this.#live?.connection.failure === status.message;
    this.#overlay.showStatus(isAway ? { state: "reconnecting", message: "" } : status, this.#plotStatus);
    if (changed) this.#emit("status", { ...status });
    if (changed && status.state === "error") this.#emit("error", { message: status.message });
    if (status.state === "error") this.#settle(status.message);
    else if (status.state === "complete") this.#settle();
    else if (this.#plotStatus?.open && !this.#plotStatus.sized) this.#settle("the element is hidden or has no size");
  }

  /** @returns {Status | undefined} */
  #currentStatus() {
    const [plot, connection] = [this.#plotStatus, this.#live?.connection];
    const follower = this.#membership?.follower;
    const error = this.#startFailure ?? connection?.failure ?? follower?.seat.failure ?? plot?.error;
    if (error) return { state: "error", message: error };
    if (!connection || !(this.#spec || follower)) return undefined;
    if (connection.state !== "open") return { state: connection.state, message: "" };
    if (!this.#spec && follower?.isSettled)
      return { state: "loading", message: `The session has no plot “${follower.plot}” yet` };
    return {
      state: plot?.complete && !this.#transition && (follower?.isSettled ?? true) ? "complete" : "loading",
      message: plot?.note ?? "",
    };
  }

  /** @param {string} [failure] */
  #settle(failure) {
    for (const settling of this.#settling) {
      if (failure) settling.reject(new Error(failure));
      else if (settling.pictures <= (this.#plotStatus?.pictures ?? 0)) settling.resolve();
      else continue;
      this.#settling.delete(settling);
    }
  }

  /** @param {PickedRow | null} mark */
  #hovered(mark) {
    this.#overlay.showMark(mark, (path) => this.#live?.runtime.client.path(this.#live.id, path) ?? "");
    const before = this.#hoveredMark;
    if (mark?.row !== before?.row || mark?.values !== before?.values) this.#emit("hover", toRow(mark));
    this.#hoveredMark = mark;
  }

  /**
   * Listeners run after the current call, so one that changes the plot cannot interleave with it.
   * @template {keyof CoverPlotEvents} K
   * @param {K} type
   * @param {CoverPlotEvents[K]["detail"]} detail
   */
  #emit(type, detail) {
    queueMicrotask(() => this.dispatchEvent(new CustomEvent(type, { detail })));
  }
}

/**
 * @param {PickedRow | null} mark
 * @returns {Row | null}
 */
function toRow(mark) {
  return mark && { row: mark.row, values: JSON.parse(mark.values) };
}
