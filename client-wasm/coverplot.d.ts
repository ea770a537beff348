import type { DomainEnd, Predicate, Spec, Value } from "./generated/spec.js";

export type * from "./generated/spec.js";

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
