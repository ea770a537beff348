// The HTTP API, and files for the reader to keep.

import { make } from "./dom.js";
import { authorization } from "./token.js";

/** @typedef {{ url: URL, token: string | null }} Server */

/**
 * The URL that a text names, or `undefined` if it names none.
 * @param {string} text
 * @param {string} [base]
 */
export function parseUrl(text, base) {
  try {
    return new URL(text, base);
  } catch {
    return undefined;
  }
}

/**
 * Rejects with the server's own account of a failure.
 * @param {Server} server
 * @param {string} route
 * @param {object} body
 * @param {string} accept
 */
export async function post(server, route, body, accept = "*/*") {
  const headers = { accept, "content-type": "application/json", ...authorization(server.token) };
  const response = await fetch(new URL(`api/v1/${route}`, server.url), {
    method: "POST",
    headers,
    body: JSON.stringify(body),
  });
  if (!response.ok) throw new Error((await response.json()).detail);
  return response;
}

/**
 * @param {Blob} blob
 * @param {string} name
 */
export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
