/** A number, or on a time axis an RFC 3339 time or epoch milliseconds. */
export type DomainEnd = number | string;

export interface Axis {
  field?: string;
  scale?: "linear" | "log" | "symlog" | "time";
  /** The view, left or bottom first. Without it the axis fits the data. */
  domain?: [DomainEnd, DomainEnd];
  title?: string;
  /** An IANA name or an offset such as `+05:30`. */
  timezone?: string;
  /** On `x` without a domain: shows this much up to the newest row, such as `"5m"` or `100`. */
  window?: string | number;
  /** In a session, axes with the same link share their domain. */
  link?: string;
}

export interface Dimension extends Pick<Axis, "domain" | "title" | "timezone"> {
  field: string;
  scale?: Axis["scale"] | "category";
}

export type Value = string | number | boolean | null;

export type Predicate =
  /** Inclusive. `null` is open. */
  | { field: string; range: [DomainEnd | null, DomainEnd | null] }
  | { field: string; oneOf: Value[] }
  | { field: string; regex: string }
  | { fields: [x: string, y: string]; polygon: [DomainEnd, DomainEnd][] }
  | { expr: string }
  | { not: Predicate };

export interface Color {
  /** A CSS colour. */
  value?: string;
  field?: string;
  /** For a density, how counts become shades: `linear`, `log` or `equalized`. */
  scale?: Axis["scale"] | "category" | "equalized";
  domain?: Value[];
  scheme?: string;
  /** CSS colours, instead of a scheme. */
  range?: string[];
}

export interface Quantity {
  value?: number;
  /** For points only. */
  field?: string;
  scale?: Axis["scale"];
  domain?: [DomainEnd, DomainEnd];
  range?: [number, number];
}

export interface Layer {
  /** Required, in the spec or in each of its layers. */
  dataset?: string;
  mark?: "point" | "line" | "density" | "splatter" | "parallel";
  x?: Axis;
  y?: Axis;
  color?: Color;
  /** A marker's diameter or a line's width in CSS pixels. */
  size?: Quantity;
  opacity?: Quantity;
  /** Each shape is a name or SVG path data. */
  shape?: { value?: string; field?: string; domain?: Value[]; range?: string[] };
  /** A border inside each marker. */
  stroke?: { value: string; width?: number };
  /** `bandwidth` and `clutter` are in CSS pixels; `threshold` is a part of a group's highest density in view. */
  splatter?: { bandwidth?: number; threshold?: number; clutter?: number };
  /** Where labels would collide, the row with the highest `priority` gets its own. */
  label?: { field: string; priority?: string };
  /** The columns shown on hover. */
  tooltip?: string[] | boolean;
  /** Opened on a click, with columns in braces: `https://example.com/{id}`. */
  href?: string;
  /** All must hold. */
  filter?: Predicate[];
  /** As a filter, but the other rows only fade. */
  selection?: Predicate[];
  /** One line for each value. */
  series?: { field: string };
  /** What a line's rows are joined by, instead of row order. */
  order?: { field: string };
  /** The largest cover cell in CSS pixels. */
  tolerance?: number;
  /** Of a layer, its name in the legend. */
  title?: string;
}

export interface Spec extends Layer {
  /** Drawn on the same axes, the first at the bottom. Each inherits the keys that it leaves out. */
  layers?: Layer[];
  /** The axes of parallel coordinates, from the left. */
  dimensions?: Dimension[];
  theme?: "auto" | "light" | "dark";
  background?: string;
  chrome?: boolean;
}

/** A JSON Merge Patch: `null` removes a key. */
export type Patch<T> = {
  [K in keyof T]?:
    | (NonNullable<T[K]> extends unknown[] | string | number | boolean ? T[K] : Patch<NonNullable<T[K]>>)
    | null;
};

export interface Row {
  /** The row's number in its dataset, from zero. */
  row: number;
  /** Times are RFC 3339 strings, and integers beyond 2^53 are strings of digits. */
  values: Record<string, Value>;
}

export interface Stats {
  bytesReceived: number;
  primitivesHeld: number;
  /** The primitives in view. */
  primitivesDrawn: number;
  rows: number;
  /** The rows that the points in view stand for. */
  rowsDrawn: number;
  /** The rows that have no place on these axes. */
  rowsOmitted: number;
}

export interface Status {
  state: "connecting" | "loading" | "complete" | "reconnecting" | "error";
  /** The cause of an error, or a note on rows that are not shown. */
  message: string;
}

export interface CoverPlotEvents {
  viewchange: CustomEvent<{ x: [DomainEnd, DomainEnd]; y: [DomainEnd, DomainEnd] }>;
  hover: CustomEvent<Row | null>;
  pick: CustomEvent<Row | null>;
  /** The selection, or the exact count of its rows, has changed. It is empty once it has been cleared. */
  select: CustomEvent<{ selection: Predicate[]; count: number }>;
  status: CustomEvent<Status>;
  error: CustomEvent<{ message: string }>;
  /** It is time to set the `token` attribute to a new one. */
  tokenexpiry: CustomEvent<{ expires: Date }>;
}

export declare class CoverPlot extends HTMLElement {
  /** A copy of the spec, whose domains say what is on screen. */
  spec: Spec | null;
  readonly stats: Stats;
  /** With a duration in milliseconds, the camera, sizes, opacities and ranges move there smoothly. */
  update(patch: Patch<Spec>, options?: { duration?: number }): void;
  /** The spec with only the domains that were chosen, so that an axis that fits the data goes on doing so. */
  toJSON(): Spec | null;
  export(format: "png" | "svg"): Promise<Blob>;
  /** Resolves when the complete picture is on screen, and rejects with the cause if it cannot be drawn. */
  settled(): Promise<void>;
  /** The row of the mark at a place, in CSS pixels from the element's top left. */
  pick(px: number, py: number): Promise<Row | null>;
  addEventListener<K extends keyof CoverPlotEvents>(
    type: K,
    listener: (event: CoverPlotEvents[K]) => void,
    options?: boolean | AddEventListenerOptions,
  ): void;
  addEventListener(
    type: string,
    listener: EventListenerOrEventListenerObject,
    options?: boolean | AddEventListenerOptions,
  ): void;
}

declare global {
  interface HTMLElementTagNameMap {
    "cover-plot": CoverPlot;
  }
}
