// A socket to one server that opens again whenever it drops.

import { Seat } from "./seat.js";
import { authorization, claimsOf, fitForHeader } from "./token.js";

/** @import { Client } from "../generated/client.js" */
/** @import { ConnectionEvent } from "./events.js" */

const FIRST_RETRY = 250;
const LONGEST_RETRY = 5000;
/** After this many failures in a row, about four seconds' worth, plots are told the cause. */
const PATIENT_ATTEMPTS = 5;
/** A socket that stays silent for this long after a ping is taken for dead. */
const PING_INTERVAL = 15000;

export class Connection {
  /** @type {"connecting" | "open" | "reconnecting"} */
  state = "connecting";
  /**
   * Why the server cannot be used. Attempts go on regardless.
   * @type {string | undefined}
   */
  failure;

  #url;
  #client;
  #listener;
  /** @type {WebSocket | undefined} */
  #socket;
  /** @type {Map<string, Seat>} */
  #seats = new Map();
  #lastSeat = 0;
  #attempts = 0;
  #heard = false;
  #retry = 0;
  #pings = 0;
  #closed = false;

  /**
   * @param {import("./requests.js").Server} server
   * @param {number} id
   * @param {Client} client
   * @param {{ onFrame: () => void, onChange: () => void }} listener
   */
  constructor(server, id, client, listener) {
    this.id = id;
    this.#url = new URL("ws", server.url);
    this.token = server.token;
    this.#client = client;
    this.#listener = listener;
    this.#connect();
  }

  flush() {
    if (this.#socket?.readyState !== WebSocket.OPEN) return;
    for (let frame = this.#client.outgoing(this.id); frame; frame = this.#client.outgoing(this.id)) {
      this.#socket.send(/** @type {Uint8Array<ArrayBuffer>} */ (frame));
    }
  }

  /**
   * The page's one membership of a session on this server. It lasts while it has listeners.
   * @param {string} session
   */
  seat(session) {
    const link = {
      id: this.id,
      client: this.#client,
      flush: () => this.flush(),
      mayEdit: claimsOf(this.token).scope !== "read",
      onEmpty: () => this.#seats.delete(session),
    };
    const seat = this.#seats.get(session) ?? new Seat(link, ++this.#lastSeat, session, this.state === "open");
    this.#seats.set(session, seat);
    return seat;
  }

  /**
   * Connects again with a token of the same rights. Plots go on from the tiles that they hold.
   * @param {string | null} token
   */
  renew(token) {
    if (token === this.token) return;
    this.token = token;
    this.#leave();
    this.failure = undefined;
    this.#connect();
    this.#listener.onChange();
  }

  close() {
    this.#closed = true;
    this.#hangUp();
  }

  #connect() {
    const protocols = this.token ? ["coverplot", `bearer.${fitForHeader(this.token)}`] : [];
    const socket = new WebSocket(this.#url.href.replace(/^http/, "ws"), protocols);
    this.#socket = socket;
    socket.binaryType = "arraybuffer";
    socket.onopen = () => {
      this.#client.connected(this.id);
      this.state = "open";
      this.failure = undefined;
      for (const seat of this.#seats.values()) seat.setConnected(true);
      this.#listener.onChange();
    };
    socket.onmessage = (event) => this.#receive(new Uint8Array(event.data));
    socket.onclose = () => this.#dropped();
    this.#heard = true;
    this.#pings = setInterval(() => {
      if (!this.#heard) return this.#dropped();
      this.#heard = false;
      this.#client.ping(this.id);
      this.flush();
    }, PING_INTERVAL);
  }

  /** @param {Uint8Array} frame */
  #receive(frame) {
    this.#heard = true;
    /** @type {ConnectionEvent | null} */
    let event;
    try {
      event = JSON.parse(this.#client.receive(this.id, frame) ?? "null");
    } catch (error) {
      return this.#dropped(/** @type {Error} */ (error).message);
    }
    // Only a finished view proves the connection sound; a fault that recurs must still back off.
    if (event?.type === "viewCompleted") this.#attempts = 0;
    else if (event) [...this.#seats.values()].find((seat) => seat.id === event.seat)?.receive(event);
    // Credit that is due goes back at once, even from a hidden tab.
    this.flush();
    this.#listener.onFrame();
  }

  /** @param {string} [cause] */
  #dropped(cause) {
    const wasOpen = this.state === "open";
    this.#leave();
    this.#attempts += 1;
    const unreachable = `cannot reach the server at ${this.#url.origin}`;
    this.failure = cause ?? this.failure ?? (this.#attempts >= PATIENT_ATTEMPTS ? unreachable : undefined);
    if (!wasOpen) this.#askWhy();
    // Jitter keeps a server's viewers from all coming back at once.
    const delay = Math.min(FIRST_RETRY * 2 ** (this.#attempts - 1), LONGEST_RETRY) * (0.75 + Math.random() / 2);
    this.#retry = setTimeout(() => this.#connect(), delay);
    this.#listener.onChange();
  }

  /** A browser hides why a WebSocket was refused, but not why a plain request was. */
  async #askWhy() {
    const { token } = this;
    const refusal = await fetch(this.#url, { headers: authorization(token) })
      .then((response) => ([401, 403].includes(response.status) ? response.json() : undefined))
      .catch(() => undefined);
    if (!refusal || this.#closed || this.state === "open" || token !== this.token) return;
    this.failure = refusal.detail;
    this.#listener.onChange();
  }

  #leave() {
    this.#hangUp();
    if (this.state === "open") this.state = "reconnecting";
    for (const seat of this.#seats.values()) seat.setConnected(false);
  }

  #hangUp() {
    clearInterval(this.#pings);
    clearTimeout(this.#retry);
    if (this.#socket) {
      this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
      this.#socket.close();
    }
    this.#socket = undefined;
    this.#client.disconnected(this.id);
  }
}
