// The app's ways into its page and its server.

/** The server's root, whatever page this is and whatever path it is served under. */
export const ROOT = new URL("..", import.meta.url);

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
export async function get(...path) {
  const response = await fetch(new URL(`api/v1/${path.map(encodeURIComponent).join("/")}`, ROOT));
  const body = await response.json();
  if (!response.ok) throw new Error(body.detail);
  return body;
}

/**
 * Leaves a list alone unless it has changed, as someone may have it open.
 * @param {HTMLSelectElement} select
 * @param {string[]} names
 * @param {string | undefined} chosen
 */
export function offer(select, names, chosen) {
  const offered = JSON.stringify([names, chosen]);
  if (select.dataset.offered === offered) return;
  select.dataset.offered = offered;
  select.replaceChildren(...names.map((name) => new Option(name, name, false, name === chosen)));
}
