// The ends of a range filter as they are typed and shown, for each kind of column.

/** @import { DomainEnd } from "../coverplot.js" */
/** @import { Column } from "./sidebar.js" */

/**
 * @typedef {object} Notation
 * @property {string} example What to ask for when something else has been typed.
 * @property {(end: DomainEnd) => string} write
 * @property {(typed: string, isUpper: boolean) => DomainEnd} read NaN if the text is no such value.
 * @property {(edge: DomainEnd) => DomainEnd} justBefore A bin leaves its upper edge out, and a range does not.
 */

/** The length of each unit in milliseconds, from the longest. */
const UNITS = new Map([
  ["d", 864e5],
  ["h", 36e5],
  ["min", 6e4],
  ["s", 1e3],
  ["ms", 1],
  ["us", 1e-3],
  ["ns", 1e-6],
]);

/** @type {(end: DomainEnd) => number} */
export const toNumber = (end) => (typeof end === "string" ? Date.parse(end) : end);

/** @type {Notation} */
const NUMBERS = {
  example: "a number",
  write: String,
  read: (typed) => Number(typed.replace(/,(?=\d{3}\b)/g, "")),
  justBefore: (edge) => edge,
};

/** @type {Notation} */
const TIMES = {
  example: "a time such as 2024-01-31",
  write: (end) => String(end).replace(/T(00:00:00(\.000)?|23:59:59\.999)Z$/, ""),
  // A time without an offset is in UTC, and a day as the upper end is the whole of it.
  read(typed, isUpper) {
    const [, day, clock, offset = "Z"] =
      typed.match(/^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::[\d.]+)?)(Z|[+-]\d\d:\d\d)?)?$/) ?? [];
    return day ? `${day}T${clock ?? (isUpper ? "23:59:59.999" : "00:00:00")}${offset}` : Number.NaN;
  },
  justBefore: (edge) => (typeof edge === "string" ? new Date(toNumber(edge) - 1).toISOString() : edge - 1),
};

/** @type {Notation} */
const TIMES_OF_DAY = {
  example: "a time of day such as 09:30",
  write(end) {
    if (typeof end === "string") return end;
    if (end >= 864e5) return "24:00";
    return new Date(end)
      .toISOString()
      .slice(11, -1)
      .replace(/(:00)?\.000$/, "");
  },
  read(typed) {
    const [, hours, minutes, seconds = 0] = typed.match(/^(\d\d?):(\d\d)(?::([\d.]+))?$/) ?? [];
    return Math.round(((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1e9) / 1e6;
  },
  justBefore: (edge) => edge,
};

/**
 * @param {number} counted The milliseconds in the unit that the column's numbers count.
 * @returns {Notation}
 */
function durations(counted) {
  /** @type {(value: number) => number} */
  const tidy = (value) => Number(value.toPrecision(14));
  return {
    example: "a length of time such as 90 min",
    write(end) {
      if (typeof end === "string" || end === 0) return String(end);
      const [name, length] = [...UNITS].find(([, length]) => Number.isInteger(tidy((end * counted) / length))) ?? [
        "s",
        1e3,
      ];
      return `${tidy((end * counted) / length)} ${name}`;
    },
    read(typed) {
      const [, count, name] = typed.match(/^(-?[\d.]+) *([a-zµ]*)$/) ?? [];
      const length = name ? UNITS.get(name.replace("µ", "u").replace(/^m$/, "min")) : counted;
      return tidy((Number(count) * Number(length)) / counted);
    },
    justBefore: (edge) => edge,
  };
}

/**
 * @param {Column} column
 * @returns {Notation}
 */
export function notationOf({ type, unit }) {
  if (unit) return durations(Number(UNITS.get(unit)));
  if (type === "time") return TIMES;
  if (type === "time-of-day") return TIMES_OF_DAY;
  return type === "integer" ? { ...NUMBERS, justBefore: (edge) => Number(edge) - 1 } : NUMBERS;
}
