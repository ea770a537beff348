// What the wasm client reports. src/event.rs has the same shapes.

import type { DomainEnd, Predicate, Value } from "../coverplot.js";

export interface PlotStatus {
  complete: boolean;
  pictures: number;
  error: string | null;
  /** The server has opened all of its layers. */
  open: boolean;
  sized: boolean;
  note: string | null;
  chrome: boolean;
  dark: boolean;
  /** This is given until the canvas has been painted. */
  background: string | null;
  /** The lower edge of the toolbar's room. */
  top: number;
}

export interface Annotations {
  texts: Text[];
  /** Each axis, with the top and bottom of its brush. */
  handles: { field: string; x: number; brush: [number, number] | null }[];
  /** The top and the height of the axes. */
  top: number;
  height: number;
  /** The width and height of the picture that they go with. */
  size: [number, number];
}

export interface Text {
  text: string;
  x: number;
  y: number;
  anchor: string;
  size: number;
  weight: number;
  color: string;
  halo: string | null;
}

export interface AxisState {
  field: string;
  domain: [DomainEnd, DomainEnd];
  fitted: boolean;
  /** The domain that the axis would have if it were fitted to the rows. */
  fit: [DomainEnd, DomainEnd];
  scale: string;
}

export interface View {
  x: AxisState;
  y: AxisState;
  /** Counts the moves made by hand. */
  gestures: number;
}

export interface PickedRow {
  row: number;
  /** The row as JSON text. */
  values: string;
  /** The columns that a tooltip shows in other words than those values, each with its text. */
  texts: [string, string][];
  weight: number;
  x: number;
  y: number;
  size: number;
  line: Line | null;
  /** The `tooltip` and the `href` of the row's layer. */
  columns: string[] | null;
  href: string | null;
  /** The columns that place and style the mark. One may be there twice. */
  plotted: string[];
}

export interface Selection {
  /** The predicates of the first layer that has a selection. */
  selection: Predicate[];
  queries: { dataset: string; filter: Predicate[]; count: number }[];
}

/** An entry of the legend, and the layers that it explains. */
export interface Toggle {
  field: string;
  value: Value;
  layers: number[];
}

export interface Tile {
  frame: Frame;
  bytes: number | null;
}

export interface Line {
  /** The number by which to ask the client for its path. */
  path: number;
  color: string;
  area: Frame;
}

export interface Cursor {
  member: number;
  user: string;
  /** The position in the scale space of that plot. */
  at: { plot: string; x: number; y: number };
}

export type SeatEvent =
  | { type: "session"; seat: number; seen: number; document: string }
  | { type: "deferred"; seat: number }
  | { type: "refused"; seat: number; edit: number | null; message: string }
  | { type: "cursors"; seat: number; cursors: Cursor[] };

export type ConnectionEvent = SeatEvent | { type: "viewCompleted" };

export type Frame = [left: number, top: number, width: number, height: number];

export type PlotEvent =
  | ({ type: "status" } & PlotStatus)
  | { type: "view"; view: View | null }
  | { type: "box"; frame: Frame | null; lasso: number[][] }
  | { type: "drawn"; layers: Predicate[][] }
  | { type: "selection"; selected: Selection | null }
  | { type: "annotations"; annotations: Annotations | null }
  | { type: "picked"; serial: number; mark: PickedRow | null }
  | { type: "pickFailed"; serial: number; message: string };
