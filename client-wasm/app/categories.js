// The filter card of a column of text: a search, and its commonest values to tick.
//
// The search is itself the filter until a value is ticked. From then on it only narrows the list.

import { make } from "../element/dom.js";

/** @import { Value } from "../coverplot.js" */
/** @import { Card, Host } from "./filters.js" */
/** @import { Column } from "./sidebar.js" */

/** Typing must pause this long, in milliseconds. */
const PAUSE = 200;
const SPECIAL = /[\\.+*?()|[\]{}^$]/g;

/** @param {string} words */
const pattern = (words) => `(?i)${words.replace(SPECIAL, "\\$&")}`;

/**
 * @param {Column} column
 * @param {Host} host
 * @returns {Card}
 */
export function categoryCard({ name: field, type }, { set, count }) {
  /** @type {Value[]} */
  let ticked = [];
  /** @type {{ values: { value: Value, count: number }[], distinct: number }} */
  let found = { values: [], distinct: 0 };
  /** @type {string | undefined} */
  let regex;
  let [loads, pause, shown] = [0, 0, ""];
  const search = make("input", {
    type: "search",
    placeholder: "Search",
    ariaLabel: `Search ${field}`,
    hidden: type !== "text",
  });
  const [list, note] = [make("div", { className: "values" }), make("p", { className: "note" })];

  const searching = () => (regex === undefined ? [] : [{ field, regex }]);
  const commit = () => set(ticked.length > 0 ? { field, oneOf: ticked } : searching()[0]);
  const paint = () => {
    const unlisted = ticked.filter((value) => !found.values.some((other) => other.value === value));
    const entries = [...unlisted.map((value) => ({ value, count: undefined })), ...found.values];
    const entry = (/** @type {(typeof entries)[number]} */ { value, count }) => {
      const box = make("input", { type: "checkbox" });
      box.addEventListener("change", () => {
        ticked = box.checked ? [...ticked, value] : ticked.filter((other) => other !== value);
        commit();
      });
      const label = make(
        "label",
        {},
        box,
        make("span", {}, String(value ?? "(none)") || "(blank)"),
        make("small", {}, count?.toLocaleString("en") ?? ""),
      );
      label.style.setProperty("--width", `${(100 * (count ?? 0)) / (found.values[0]?.count ?? 1)}%`);
      return label;
    };
    // Someone may have the focus in the list, or have scrolled it.
    if (shown !== JSON.stringify(entries)) list.replaceChildren(...entries.map(entry));
    shown = JSON.stringify(entries);
    for (const [index, box] of [...list.querySelectorAll("input")].entries())
      box.checked = ticked.some((value) => value === entries[index]?.value);
  };
  const load = async () => {
    const load = ++loads;
    note.textContent ||= "Counting…";
    const answer = await count(searching());
    if (load !== loads) return;
    found = answer;
    const more = found.distinct - found.values.length;
    note.textContent = more > 0 ? `and ${more.toLocaleString("en")} more` : found.distinct > 0 ? "" : "No rows match";
    paint();
  };
  const reload = () =>
    load().catch((error) => {
      note.textContent = error.message;
    });
  search.addEventListener("input", () => {
    clearTimeout(pause);
    pause = setTimeout(() => {
      regex = search.value ? pattern(search.value) : undefined;
      commit();
      reload();
    }, PAUSE);
  });

  return {
    parts: [search, list, note],
    show(own) {
      ticked = own && "oneOf" in own && Array.isArray(own.oneOf) ? own.oneOf : [];
      const given = own && "regex" in own ? String(own.regex) : undefined;
      if (ticked.length === 0 && given !== regex) {
        regex = given;
        const words = given?.slice(4).replace(/\\(.)/g, "$1") ?? "";
        search.value = pattern(words) === given ? words : (given ?? "");
        reload();
      }
      paint();
    },
    load,
  };
}
