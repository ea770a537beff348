// DOM events as calls to the wasm client, which knows what they mean.

/** @import { Runtime } from "./runtime.js" */
/** @import { Overlay } from "./overlay.js" */

/** @typedef {[x: number, y: number]} Place */

/** Pixels for each unit of `WheelEvent.deltaMode`: pixels, lines, pages. */
const WHEEL_UNITS = [1, 32, 400];
/** A trackpad's pinch arrives as small wheel steps with the control key. */
const PINCH_GAIN = 4;

/**
 * @param {Overlay} overlay
 * @param {Runtime} runtime
 * @param {number} id
 * @param {{ onHover: (place: Place | undefined) => void, onPoint: (place: Place | undefined) => void, onClick: (place: Place) => void, onEscape: () => void }} listener
 * @param {AbortSignal} signal
 */
export function listen(overlay, runtime, id, listener, signal) {
  const { canvas } = overlay;
  const { client } = runtime;
  /** @type {(event: MouseEvent) => Place} */
  const place = (event) => {
    const box = canvas.getBoundingClientRect();
    // A CSS transform scales the box but not the plot's own pixels.
    const scale = Math.abs(canvas.clientWidth - box.width) < 1 ? 1 : canvas.clientWidth / box.width;
    return [(event.clientX - box.left) * scale, (event.clientY - box.top) * scale];
  };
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
    client.press(id, event.pointerId, ...place(event), event.shiftKey ? "zoom" : overlay.toolbar.tool);
  });
  on(canvas, "pointermove", (event) => {
    const dragging = canvas.hasPointerCapture(event.pointerId);
    if (dragging) client.drag(id, event.pointerId, ...place(event));
    listener.onHover(dragging ? undefined : place(event));
    listener.onPoint(place(event));
    canvas.classList.toggle("toggling", !dragging && client.toggleAt(id, ...place(event)) !== undefined);
  });
  on(canvas, "pointerup", (event) => {
    if (!client.release(id, event.pointerId)) return;
    listener.onClick(place(event));
    listener.onHover(place(event));
  });
  on(canvas, "pointercancel", () => client.cancel(id));
  // A finger leaves as it lifts, and its tooltip should stay.
  on(canvas, "pointerleave", (event) => {
    if (event.pointerType !== "touch") listener.onHover(undefined);
    listener.onPoint(undefined);
  });
  on(canvas, "dblclick", (event) => client.toggleAt(id, ...place(event)) ?? client.key(id, "Home"));
  on(canvas, "wheel", (event) => {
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
