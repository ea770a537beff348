// What the wasm client reports. src/event.rs has the same shapes.

import type { DomainEnd } from "../coverplot.js";

export interface PlotStatus {
  complete: boolean;
  error: string | null;
  sized: boolean;
  note: string | null;
  chrome: boolean;
  dark: boolean;
  /** Given until the canvas has been painted. */
  background: string | null;
}

export interface AxisState {
  field: string;
  domain: [DomainEnd, DomainEnd];
  fitted: boolean;
}

export interface View {
  x: AxisState;
  y: AxisState;
}

export interface Mark {
  row: number;
  /** JSON text. */
  values: string;
  weight: number;
  x: number;
  y: number;
  size: number;
}

export type Frame = [left: number, top: number, width: number, height: number];

export type PlotEvent =
  | ({ type: "status" } & PlotStatus)
  | { type: "view"; view: View | null }
  | { type: "box"; frame: Frame | null }
  | { type: "picked"; serial: number; mark: Mark | null }
  | { type: "pickFailed"; serial: number; message: string };
