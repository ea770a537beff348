// This tab's token. It comes in the address as #token=..., or is asked for, and is then kept out of the address.

import { claimsOf } from "../element/token.js";

const KEY = "coverplot-token";
const dialog = /** @type {HTMLDialogElement} */ (document.querySelector("#entry"));
const field = /** @type {HTMLInputElement} */ (dialog.querySelector("input"));

export const token = () => sessionStorage.getItem(KEY);

/** @param {string | null} given */
function use(given) {
  if (!given) return;
  sessionStorage.setItem(KEY, given);
  document.body.classList.toggle("reader", claimsOf(given).scope === "read");
  for (const plot of document.querySelectorAll("cover-plot")) plot.setAttribute("token", given);
  dialog.close();
}

function takeFromAddress() {
  const pattern = /(?<=[#?&])token=([^&#]*)&?/;
  use(location.href.match(pattern)?.[1] ?? token());
  if (pattern.test(location.href))
    history.replaceState(null, "", location.href.replace(pattern, "").replace(/[#?&]$/, ""));
}

/** @param {string} cause */
export function askForToken(cause) {
  /** @type {HTMLElement} */ (dialog.querySelector("p")).textContent = token()
    ? `Refused: ${cause}.`
    : "Paste the token that you were given.";
  if (!dialog.open) dialog.showModal();
}

dialog.querySelector("button")?.addEventListener("click", () => use(field.value.trim()));
field.addEventListener("keydown", ({ key }) => key === "Enter" && use(field.value.trim()));
dialog.addEventListener("close", () => Object.assign(field, { value: "" }));
addEventListener("hashchange", takeFromAddress);
takeFromAddress();
