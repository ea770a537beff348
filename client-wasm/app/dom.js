// The app's ways into its page and its server.

import { authorization } from "../element/token.js";
import { askForToken, token } from "./token.js";

/** The server's root, whatever page this is and whatever path it is served under. */
export const ROOT = new URL("..", import.meta.url);

export const server = () => ({ url: ROOT, token: token() });

/** @typedef {HTMLElementTagNameMap["cover-plot"]} Plot */

/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @returns {T}
 */
export function find(selector, type) {
  const element = document.querySelector(selector);
  if (!(element instanceof type)) throw new Error(`the page has no ${selector}`);
  return element;
}

/** @param {string[]} path */
export function get(...path) {
  return request(path, {});
}

/**
 * @param {object} change
 * @param {string[]} path
 */
export function patch(change, ...path) {
  return request(path, {
    method: "PATCH",
    headers: { "content-type": "application/merge-patch+json" },
    body: JSON.stringify(change),
  });
}

/**
 * Resolves with the answer, or with the problem.
 * @param {string} dataset
 * @param {URLSearchParams} options
 * @param {File} body
 */
export async function upload(dataset, options, body) {
  const url = new URL(`api/v1/datasets/${encodeURIComponent(dataset)}/rows?${options}`, ROOT);
  const response = await fetch(url, { method: "POST", headers: authorization(token()), body }).catch(() => {
    throw new Error("the server did not take it; if it is very large, use `coverplot push`");
  });
  return response.json();
}

/**
 * @param {string[]} path
 * @param {RequestInit} options
 */
async function request(path, options) {
  const response = await fetch(new URL(`api/v1/${path.map(encodeURIComponent).join("/")}`, ROOT), {
    ...options,
    headers: { ...options.headers, ...authorization(token()) },
  });
  const body = await response.json();
  if (response.status === 401) askForToken(body.detail);
  if (!response.ok) throw new Error(body.detail);
  return body;
}

/** @typedef {string | [text: string, value: string]} Choice */

/** @type {Choice} */
export const NONE = ["(none)", ""];

/**
 * Leaves a list alone unless it has changed, as someone may have it open.
 * @param {string} selector
 * @param {Choice[]} choices
 * @param {string | undefined} chosen
 */
export function offer(selector, choices, chosen) {
  const [select, offered] = [find(selector, HTMLSelectElement), JSON.stringify([choices, chosen])];
  if (select.dataset.offered === offered) return select;
  select.dataset.offered = offered;
  const pairs = choices.map((choice) => (typeof choice === "string" ? [choice, choice] : choice));
  select.replaceChildren(...pairs.map(([text, value]) => new Option(text, value, false, value === chosen)));
  return select;
}

/**
 * @param {string} selector
 * @param {(value: string) => unknown} take
 */
export function onChoice(selector, take) {
  const select = find(selector, HTMLSelectElement);
  select.addEventListener("change", () => take(select.value));
}
