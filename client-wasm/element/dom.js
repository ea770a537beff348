// Making and placing elements. Data only ever goes in as text.

/** @import { Frame } from "./events.js" */

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Partial<HTMLElementTagNameMap[K]>} properties
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[K]}
 */
export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/**
 * @param {ElementCSSInlineStyle} element
 * @param {Frame} frame
 */
export function position(element, frame) {
  const [left, top, width, height] = frame.map((length) => `${length}px`);
  Object.assign(element.style, { left, top, width, height });
}

/** @type {(value: number, noun: string) => string} */
export const counted = (value, noun) => `${value.toLocaleString("en")} ${noun}${value === 1 ? "" : "s"}`;

/** @param {number} bytes */
export function byteSize(bytes) {
  if (bytes < 1e3) return `${bytes} B`;
  return bytes < 1e6 ? `${Math.round(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

/**
 * Shows an error, or for an empty one nothing. Lines after the first point at a place in a pattern or an expression.
 * @param {HTMLElement} element
 * @param {string} message
 */
export function complain(element, message) {
  const [cause = "", ...place] = message.split("\n");
  element.hidden = !message;
  element.replaceChildren(cause, ...(place.length > 0 ? [make("pre", {}, place.join("\n"))] : []));
}
