// DOM events as calls to the wasm client, which knows what they mean.

/** @import { Runtime } from "./runtime.js" */
/** @import { Overlay } from "./overlay.js" */

/** @typedef {[x: number, y: number]} Place */

/**
 * @typedef {object} Listener
 * @property {(place: Place | undefined) => void} onHover
 * @property {(place: Place | undefined) => void} onPoint
 * @property {(place: Place) => void} onClick
 * @property {() => void} onEscape
 * @property {() => boolean} isCooperative Whether the plain wheel and one finger are left to the page.
 */

/** Pixels for each unit of `WheelEvent.deltaMode`: pixels, lines, pages. */
const WHEEL_UNITS = [1, 32, 400];
/** A trackpad's pinch arrives as small wheel steps with the control key. */
const PINCH_GAIN = 4;

/**
 * @param {Overlay} overlay
 * @param {Runtime} runtime
 * @param {number} id
 * @param {Listener} listener
 * @param {AbortSignal} signal
 */
export function listen(overlay, runtime, id, listener, signal) {
  const { canvas } = overlay;
  const { client } = runtime;
  /** @type {(event: MouseEvent) => Place} */
  const place = (event) => overlay.corners.locate(event);
  /**
   * The fingers that are on the plot, by their pointers' ids.
   * @type {Map<number, Place>}
   */
  const fingers = new Map();
  /**
   * Whether a pointer is a lone finger that scrolls the page. With a tool chosen, one finger draws instead.
   * @param {PointerEvent} event
   */
  const scrollsPage = (event) =>
    listener.isCooperative() && fingers.has(event.pointerId) && fingers.size === 1 && overlay.toolbar.tool === "pan";
  /**
   * @template {keyof HTMLElementEventMap} K
   * @param {HTMLElement} target
   * @param {K} type
   * @param {(event: HTMLElementEventMap[K]) => void} handle
   */
  const on = (target, type, handle) => {
    /** @type {typeof handle} */
    const handleAndSync = (event) => {
      handle(event);
      runtime.sync();
    };
    target.addEventListener(type, handleAndSync, { signal, passive: false });
  };

  on(canvas, "pointerdown", (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    if (event.pointerType === "touch") {
      if (event.isPrimary) fingers.clear();
      // The client has not been told of the moves of a finger that was left to the page.
      for (const [finger, at] of fingers) client.press(id, finger, ...at, "pan");
      fingers.set(event.pointerId, place(event));
    }
    client.press(id, event.pointerId, ...place(event), event.shiftKey ? "zoom" : overlay.toolbar.tool);
  });
  on(canvas, "pointermove", (event) => {
    const at = place(event);
    const dragging = canvas.hasPointerCapture(event.pointerId);
    if (fingers.has(event.pointerId)) fingers.set(event.pointerId, at);
    if (dragging && !scrollsPage(event)) client.drag(id, event.pointerId, ...at);
    listener.onHover(dragging ? undefined : at);
    listener.onPoint(at);
    canvas.classList.toggle("toggling", !dragging && client.toggleAt(id, ...at) !== undefined);
  });
  on(canvas, "pointerup", (event) => {
    fingers.delete(event.pointerId);
    if (!client.release(id, event.pointerId)) return;
    listener.onClick(place(event));
    listener.onHover(place(event));
  });
  on(canvas, "pointercancel", (event) => {
    if (scrollsPage(event)) overlay.showHint("Use two fingers to move the plot");
    fingers.delete(event.pointerId);
    client.cancel(id);
  });
  // `touch-action` cannot leave one finger to the page and keep two from it in every browser.
  on(canvas, "touchmove", (event) => {
    if (listener.isCooperative() && fingers.size > 1 && event.cancelable) event.preventDefault();
  });
  // A finger leaves as it lifts, and its tooltip should stay.
  on(canvas, "pointerleave", (event) => {
    if (event.pointerType !== "touch") listener.onHover(undefined);
    listener.onPoint(undefined);
  });
  on(canvas, "dblclick", (event) => client.toggleAt(id, ...place(event)) ?? client.key(id, "Home"));
  on(canvas, "wheel", (event) => {
    if (listener.isCooperative() && !event.ctrlKey && !event.metaKey) {
      overlay.showHint(`Hold ${/Mac|iP/.test(navigator.platform) ? "⌘" : "Ctrl"} and scroll to zoom`);
      return;
    }
    // With shift held, browsers turn a vertical wheel into a horizontal one.
    const steps = event.deltaY || (event.shiftKey ? event.deltaX : 0);
    const gain = event.ctrlKey && Math.abs(steps) < 50 ? PINCH_GAIN : 1;
    const pixels = steps * gain * (WHEEL_UNITS[event.deltaMode] ?? 1);
    if (pixels === 0 || client.wheel(id, ...place(event), pixels, event.shiftKey, event.altKey)) event.preventDefault();
  });
  on(canvas, "keydown", (event) => {
    if (event.key === "Escape" && canvas.matches(":active")) client.cancel(id);
    else if (event.key === "Escape") listener.onEscape();
    else if (!event.ctrlKey && !event.metaKey && !event.altKey && client.key(id, event.key)) event.preventDefault();
  });
}
