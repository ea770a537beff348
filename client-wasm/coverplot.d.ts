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
}

export interface Layer {
  /** Required, in the spec or in each of its layers. */
  dataset?: string;
  mark?: "point" | "line";
  x?: Axis;
  y?: Axis;
  /** A CSS colour; or for lines a column, with a line of its own colour for each value. */
  color?: { value?: string; field?: string };
  /** A marker's diameter or a line's width in CSS pixels. */
  size?: { value: number };
  opacity?: { value: number };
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
  values: Record<string, string | number | boolean | null>;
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
  status: CustomEvent<Status>;
  error: CustomEvent<{ message: string }>;
}

export declare class CoverPlot extends HTMLElement {
  /** A copy of the spec, whose domains say what is on screen. */
  spec: Spec | null;
  readonly stats: Stats;
  update(patch: Patch<Spec>): void;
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
