// What all plots on a page share: the wasm client, its GL canvas, a socket to each server for each set of rights, and the
// frame loop.

import init, { Client } from "../generated/client.js";
import { Connection } from "./connection.js";
import { claimsOf, rightsOf } from "./token.js";

/** @import { PlotEvent } from "./events.js" */

/**
 * @typedef {object} Listener
 * @property {(events: PlotEvent[]) => void} onEvents
 * @property {() => void} onConnection
 */

/** A hidden page gets no animation frames, so a timer stands in after this many milliseconds. */
const FRAME_TIMEOUT = 100;
/** A GPU that takes longer than a frame is asked this often, so that it is not left idle until the next one. */
const GPU_POLL_INTERVAL = 3;
/** How often a refused plot asks again, in case its dataset or column has come since. */
const RETRY_INTERVAL = 1500;

/** Makes the canvas with the page's WebGL context. Safari before 17 has that only on an element. */
function createSharedCanvas() {
  const options = { antialias: false, depth: false };
  const offscreen = new OffscreenCanvas(1, 1);
  if (offscreen.getContext("webgl2", options)) return offscreen;
  const element = document.createElement("canvas");
  element.getContext("webgl2", options);
  return element;
}

export class Runtime {
  /** @type {Promise<Runtime> | undefined} */
  static #loading;

  /** @returns {Promise<Runtime>} */
  static load() {
    Runtime.#loading ??= init().then(
      () => new Runtime(),
      (error) => {
        Runtime.#loading = undefined;
        throw new Error(`the client did not load: ${error.message}`);
      },
    );
    return Runtime.#loading;
  }

  /** @type {Map<number, { listener: Listener, connection: Connection }>} */
  #plots = new Map();
  /** @type {Map<string, Connection>} */
  #connections = new Map();
  #lastId = 0;
  /** @type {{ frame: number, timer: number } | undefined} */
  #scheduled;

  constructor() {
    const canvas = createSharedCanvas();
    this.client = new Client(canvas);
    setInterval(() => this.client.retry() && this.sync(), RETRY_INTERVAL);
    canvas.addEventListener("webglcontextlost", (event) => {
      // Without this the browser never gives the context back.
      event.preventDefault();
      this.client.contextLost();
      this.sync();
    });
    canvas.addEventListener("webglcontextrestored", () => {
      this.client.contextRestored();
      this.sync();
    });
  }

  /**
   * @param {import("./requests.js").Server} server
   * @param {HTMLCanvasElement} canvas
   * @param {Listener} listener
   * @returns {{ id: number, connection: Connection }}
   */
  add(server, canvas, listener) {
    const key = `${server.url} ${rightsOf(server.token)}`;
    const connection =
      this.#connections.get(key) ??
      new Connection(server, ++this.#lastId, this.client, {
        onFrame: () => this.#schedule(),
        onChange: () => {
          for (const plot of this.#plots.values()) if (plot.connection === connection) plot.listener.onConnection();
          this.sync();
        },
      });
    this.#connections.set(key, connection);
    if ((claimsOf(server.token).exp ?? 0) > (claimsOf(connection.token).exp ?? 0)) connection.renew(server.token);
    const id = ++this.#lastId;
    this.client.addPlot(id, connection.id, canvas);
    this.#plots.set(id, { listener, connection });
    return { id, connection };
  }

  /** @param {number} id */
  remove(id) {
    this.client.removePlot(id);
    this.#plots.delete(id);
    const used = new Set([...this.#plots.values()].map((plot) => plot.connection));
    for (const [server, connection] of this.#connections) {
      if (used.has(connection)) continue;
      connection.close();
      this.#connections.delete(server);
    }
    this.sync();
  }

  /** Passes on what a call to the client has changed, and asks for a frame. */
  sync() {
    this.#schedule();
    this.#deliver();
  }

  #deliver() {
    for (const connection of this.#connections.values()) connection.flush();
    /** @type {[number, PlotEvent[]][]} */
    const changes = JSON.parse(this.client.events());
    for (const [id, events] of changes) this.#plots.get(id)?.listener.onEvents(events);
  }

  #schedule(timeout = FRAME_TIMEOUT) {
    const run = () => this.#frame();
    this.#scheduled ??= { frame: requestAnimationFrame(run), timer: setTimeout(run, timeout) };
  }

  #frame() {
    if (this.#scheduled) {
      cancelAnimationFrame(this.#scheduled.frame);
      clearTimeout(this.#scheduled.timer);
    }
    this.#scheduled = undefined;
    if (this.client.frame(performance.now()))
      this.#schedule(this.client.isWaitingForGpu() ? GPU_POLL_INTERVAL : FRAME_TIMEOUT);
    this.#deliver();
  }
}
