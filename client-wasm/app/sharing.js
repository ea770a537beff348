// The share button, the list of sessions, and how this visitor takes part in one.

import { find, offer, ROOT } from "./dom.js";
import { token } from "./token.js";

/** @import { Plot } from "./dom.js" */

const NAME_KEY = "coverplot-user";

const follow = find("#follow", HTMLInputElement);
const user = find("#user", HTMLInputElement);
const sessionPicker = find("#sessions", HTMLSelectElement);
const toast = find("#toast", HTMLElement);

const plots = () => [...document.querySelectorAll("cover-plot")];
/** @type {(session: string) => string} */
const link = (session) => new URL(`s/${encodeURIComponent(session)}`, ROOT).href;

/** The session that this page's address names. */
export function currentSession() {
  const path = location.pathname.slice(ROOT.pathname.length);
  return path.startsWith("s/") ? decodeURIComponent(path.slice(2)) : undefined;
}

/**
 * @param {Plot} plot
 * @param {string} session
 * @param {string} id
 */
export function join(plot, session, id) {
  for (const [name, value] of Object.entries({ user: user.value, follow: follow.checked, plot: id, session })) {
    plot.setAttribute(name, String(value));
  }
  find("#membership", HTMLElement).hidden = false;
}

/** @param {{ name: string }[]} sessions */
export function offerSessions(sessions) {
  sessionPicker.hidden = sessions.length === 0;
  offer(
    "#sessions",
    [currentSession() ? "(on my own)" : "Sessions…", ...sessions.map((session) => session.name)],
    currentSession(),
  );
}

function hideToast() {
  toast.hidden = true;
}

async function share() {
  const [plot] = plots();
  if (!currentSession() && plot) {
    const name = [...crypto.getRandomValues(new Uint8Array(10))].map((byte) => (byte % 36).toString(36)).join("");
    join(plot, name, "main");
    history.pushState(null, "", link(name));
  }
  // Only secure pages have a clipboard.
  const copied = await navigator.clipboard?.writeText(location.href).then(
    () => true,
    () => false,
  );
  const isLocal = ["localhost", "127.0.0.1", "[::1]"].includes(location.hostname);
  const reach = token() ? "Anyone with a token for it" : isLocal ? "Any window on this machine" : "Anyone";
  find("#toast span", HTMLElement).textContent =
    `${copied ? "Link copied. " : ""}${reach} that opens it sees what you see.`;
  if (copied) setTimeout(hideToast, 6000);
  const address = Object.assign(find("#toast input", HTMLInputElement), { value: location.href });
  toast.hidden = false;
  address.select();
}

user.value = localStorage.getItem(NAME_KEY) ?? "";
user.addEventListener("input", () => {
  localStorage.setItem(NAME_KEY, user.value);
  for (const plot of plots()) plot.setAttribute("user", user.value);
});
follow.addEventListener("change", () => {
  for (const plot of plots()) plot.setAttribute("follow", String(follow.checked));
});
sessionPicker.addEventListener("change", () =>
  location.assign(sessionPicker.selectedIndex ? link(sessionPicker.value) : new URL("?dataset", ROOT)),
);
find("#share", HTMLButtonElement).addEventListener("click", share);
addEventListener("pointerdown", (event) => event.composedPath().includes(toast) || hideToast());
addEventListener("keydown", (event) => event.key === "Escape" && hideToast());
// The visitor may go back from a session to a private plot, or forward again.
addEventListener(
  "popstate",
  () => (plots()[0]?.getAttribute("session") ?? undefined) !== currentSession() && location.reload(),
);
