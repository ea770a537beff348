// The filter card of a column of numbers or times: a histogram to drag over, and the two ends as text.

import { counted, make } from "../element/dom.js";
import { notationOf, toNumber } from "./range-ends.js";

/** @import { DomainEnd } from "../coverplot.js" */
/** @import { Card, Host } from "./filters.js" */
/** @import { Column } from "./sidebar.js" */

/**
 * @param {Column} column
 * @param {Host} host
 * @returns {Card}
 */
export function histogramCard(column, { set, count }) {
  const { name: field, type } = column;
  const { example, write, read, justBefore } = notationOf(column);
  /** @type {(end: DomainEnd | null | undefined) => string} */
  const text = (end) => (end === null || end === undefined ? "" : write(end));
  /** @type {{ range: [DomainEnd, DomainEnd], count: number }[]} */
  let bins = [];
  /** @type {(DomainEnd | null)[]} */
  let range = [null, null];
  let [pressed, loads] = [-1, 0];
  const chart = make("div", { className: "histogram", title: "Drag to choose a range. Heights are square roots" });
  const inputs = ["From", "To"].map((end) => make("input", { type: "text", ariaLabel: `${end} ${field}` }));

  const paint = () => {
    const [low, high] = [toNumber(range[0] ?? -Infinity), toNumber(range[1] ?? Infinity)];
    for (const [index, bin] of bins.entries()) {
      chart.children[index]?.classList.toggle(
        "out",
        toNumber(bin.range[1]) <= low || toNumber(bin.range[0]) >= high + Number(type === "integer" && !column.unit),
      );
    }
    for (const [end, input] of inputs.entries()) if (document.activeElement !== input) input.value = text(range[end]);
  };
  /** @type {(low?: DomainEnd | null, high?: DomainEnd | null) => void} */
  const choose = (low = null, high = null) =>
    void set(low === null && high === null ? undefined : { field, range: [low, high] });
  /** @param {PointerEvent} event */
  const binAt = ({ clientX }) => {
    const { left, width } = chart.getBoundingClientRect();
    return Math.min(Math.max(Math.floor(((clientX - left) / width) * bins.length), 0), bins.length - 1);
  };
  /** @param {PointerEvent} event */
  const brush = (event) => {
    const [first, last] = [Math.min(pressed, binAt(event)), Math.max(pressed, binAt(event))];
    const [low, high] = [bins[first]?.range[0], bins[last]?.range[1]];
    // The outermost bins leave that end open, for rows that are yet to come.
    choose(first === 0 ? null : low, last === bins.length - 1 ? null : justBefore(high ?? 0));
  };
  chart.addEventListener("pointerdown", (event) => {
    chart.setPointerCapture(event.pointerId);
    pressed = binAt(event);
    brush(event);
  });
  chart.addEventListener("pointermove", (event) => chart.hasPointerCapture(event.pointerId) && brush(event));
  for (const input of inputs) {
    input.addEventListener("change", () => {
      const ends = inputs.map(({ value }, end) => (value.trim() === "" ? null : read(value.trim(), end === 1)));
      const isValid =
        ends.every((end) => end === null || Number.isFinite(toNumber(end))) &&
        !(toNumber(ends[0] ?? -Infinity) > toNumber(ends[1] ?? Infinity));
      input.setCustomValidity(isValid ? "" : `Give ${example}, with the lower end first.`);
      if (input.reportValidity()) choose(...ends);
    });
  }

  return {
    parts: [chart, make("div", { className: `row ${type}` }, ...inputs)],
    show(own) {
      range = own && "range" in own && Array.isArray(own.range) ? own.range : [null, null];
      paint();
    },
    async load() {
      const [load, answer] = [++loads, await count([])];
      if (load !== loads) return;
      bins = answer.bins;
      const most = Math.max(...bins.map((bin) => bin.count));
      const bar = (/** @type {(typeof bins)[number]} */ bin) => {
        const bar = make("span", { title: `${bin.range.map(text).join(" to ")}: ${counted(bin.count, "row")}` });
        // A single row must show.
        bar.style.setProperty("--height", bin.count > 0 ? `max(1px, ${100 * Math.sqrt(bin.count / most)}%)` : "0%");
        return bar;
      };
      chart.replaceChildren(...bins.map(bar));
      for (const [end, input] of inputs.entries()) {
        const edge = bins.at(-end)?.range[end];
        input.placeholder = text(end && edge !== undefined ? justBefore(edge) : edge);
      }
      paint();
    },
  };
}
