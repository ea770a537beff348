// The filter panel: a card for each column that is filtered or has been asked for, and one for each other predicate.

import { complain, make } from "../element/dom.js";
import { post } from "../element/requests.js";
import { categoryCard } from "./categories.js";
import { find, offer, onChoice, server } from "./dom.js";
import { histogramCard } from "./histogram.js";

/** @import { Predicate } from "../coverplot.js" */
/** @import { Column, Panel, Sidebar } from "./sidebar.js" */

/**
 * @typedef {object} Card
 * @property {HTMLElement[]} parts
 * @property {(own: Predicate | undefined) => void} show
 * @property {() => Promise<void>} [load] Counts again, as the other predicates or the rows have changed.
 */

/**
 * @typedef {object} Host
 * @property {(own: Predicate | undefined) => Promise<void>} set Replaces the card's predicate.
 * @property {(extra: Predicate[]) => Promise<any>} count The column's histogram under the other predicates.
 */

const EXPRESSION = "expr";
/** Rows that keep arriving are counted again after this many milliseconds. */
const RECOUNT = 5000;

/**
 * The card that each predicate belongs on. A column's card, or the expression's, has only its first.
 * @param {Predicate[]} filter
 * @param {Column[]} columns
 */
function cardNames(filter, columns) {
  const names = filter.map((predicate) => {
    const column = columns.find(
      ({ name }) => predicate instanceof Object && "field" in predicate && name === predicate.field,
    );
    if (column && isListed(column) !== "range" in predicate) return `column ${column.name}`;
    return predicate instanceof Object && EXPRESSION in predicate ? EXPRESSION : "";
  });
  return names.map((name, index) => (name && names.indexOf(name) === index ? name : JSON.stringify(filter[index])));
}

/** @param {string} name A predicate as JSON, or the name of a card that has more to it. */
function inWords(name) {
  const { field, oneOf } = (name.startsWith("{") && JSON.parse(name)) || {};
  return Array.isArray(oneOf) ? `${field} is ${oneOf.map(String).join(" or ")}` : name;
}

/** @param {Column} column */
const isListed = ({ type }) => type === "text" || type === "boolean";

/**
 * @param {Host} host
 * @returns {Card}
 */
function expressionCard({ set }) {
  const input = make("input", {
    type: "text",
    ariaLabel: "Expression",
    placeholder: "abs(a - b) > 10 and c < 5",
    spellcheck: false,
    className: "code",
  });
  input.addEventListener("change", () => set(input.value.trim() ? { expr: input.value } : undefined));
  let shown = "";
  return {
    parts: [input],
    show(own) {
      const source = own && "expr" in own ? own.expr : "";
      if (source !== shown) input.value = shown = source;
    },
  };
}

/**
 * @param {Sidebar} sidebar
 * @returns {Panel}
 */
export function filtersPanel(sidebar) {
  /** @type {Map<string, Card & { element: HTMLElement, fault: HTMLElement, counted?: string }>} */
  const cards = new Map();
  let rows = { description: "", at: 0 };
  let [dataset, columns, filter] = ["", /** @type {Column[]} */ ([]), /** @type {Predicate[]} */ ([])];
  /** @type {(name: string) => Predicate[]} */
  const others = (name) => filter.filter((_, index) => cardNames(filter, columns)[index] !== name);
  /** @type {(next: Predicate[]) => void} */
  const apply = (next) => sidebar.update({ filter: next.length > 0 ? next : null });

  /** @param {string} name */
  const add = (name) => {
    const [column, fault] = [
      columns.find((column) => `column ${column.name}` === name),
      make("p", { className: "fault", hidden: true }),
    ];
    /** @type {Host} */
    const host = {
      async set(own) {
        try {
          // A mistake is shown where it was typed, and the plot stays as it is.
          if (own && "expr" in own) await post(server(), "query", { dataset, filter: [own], limit: 0 });
          complain(fault, "");
          apply([...others(name), ...(own ? [own] : [])]);
        } catch (error) {
          complain(fault, /** @type {Error} */ (error).message);
        }
      },
      count: async (extra) =>
        (
          await post(server(), "histogram", {
            dataset,
            field: column?.name,
            filter: [...others(name), ...extra],
            limit: 60,
            bins: true,
          })
        ).json(),
    };
    /** @type {Card} */
    let card = { parts: [make("code", {}, inWords(name).slice(0, 200))], show() {} };
    if (column) card = (isListed(column) ? categoryCard : histogramCard)(column, host);
    else if (name === EXPRESSION) card = expressionCard(host);
    const title = column?.name ?? (name === EXPRESSION ? "Expression" : "Predicate");
    const remove = make("button", { type: "button", ariaLabel: `Remove the filter on ${title}`, title: "Remove" }, "×");
    const element = make(
      "section",
      { ariaLabel: `Filter on ${title}` },
      make("h2", {}, make("span", {}, title), remove),
      ...card.parts,
      fault,
    );
    remove.addEventListener("click", () => {
      drop(name);
      apply(others(name));
    });
    cards.set(name, { ...card, element, fault });
    find("#filters", HTMLElement).append(element);
  };
  /** @param {string} name */
  const drop = (name) => {
    cards.get(name)?.element.remove();
    cards.delete(name);
  };

  onChoice("#add-filter", (name) => {
    if (name) add(name);
    sidebar.show();
    cards.get(name)?.element.querySelector("input")?.focus();
  });

  return (spec, about) => {
    const isOther = dataset !== (about?.name ?? "");
    [dataset, columns, filter] = [
      about?.name ?? "",
      about?.columns ?? [],
      Array.isArray(spec.filter) ? spec.filter : [],
    ];
    if (isOther || (Date.now() - rows.at > RECOUNT && rows.description !== JSON.stringify(about)))
      rows = { description: JSON.stringify(about), at: Date.now() };
    const names = cardNames(filter, columns);
    for (const name of [...cards.keys()]) if (isOther || (name.startsWith("{") && !names.includes(name))) drop(name);
    for (const name of names) if (!cards.has(name)) add(name);
    for (const [name, card] of cards) {
      card.show(filter[names.indexOf(name)]);
      const counted = JSON.stringify([others(name), rows.description]);
      if (card.counted !== counted)
        card.load?.().then(
          () => complain(card.fault, ""),
          (error) => complain(card.fault, error.message),
        );
      card.counted = counted;
    }
    /** @type {[string, string][]} */
    const choices = [
      ["Add a filter…", ""],
      ...columns.map(({ name }) => /** @type {[string, string]} */ ([name, `column ${name}`])),
      ["An expression", EXPRESSION],
    ];
    offer(
      "#add-filter",
      choices.filter(([, name]) => !cards.has(name)),
      "",
    ).hidden = !about;
  };
}
