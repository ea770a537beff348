// The types of a spec, generated from its JSON Schema by:
// COVERPLOT_REGENERATE=1 cargo test -p coverplot-protocol --test schema

/** A plot. It has the keys of a layer, which any `layers` inherit, and a `dataset` at its top or in each layer. */
export interface Spec {
  /** The dataset's name. It is required, in the spec or in each of its layers. */
  dataset?: string;
  /** What is drawn for the rows. @default "point" */
  mark?: "point" | "line" | "density" | "splatter" | "parallel";
  /** The horizontal axis. */
  x?: Axis;
  /** The vertical axis. */
  y?: Axis;
  /** The colour of the marks. */
  color?: Color;
  /** A marker's diameter or a line's width in CSS pixels. */
  size?: Quantity;
  /** The opacity of one mark, from 0 to 1. */
  opacity?: Quantity;
  /** The shape of points. */
  shape?: Shape;
  /** A border inside each point. */
  stroke?: Stroke;
  /** The settings of a splatterplot. */
  splatter?: Splatter;
  /** Draws one line for each value of a column. */
  series?: Column;
  /** Joins a line's rows in order of a column, instead of row order. */
  order?: Column;
  /** Text above marks. */
  label?: Label;
  /** The columns shown on hover. By default all are, and `false` shows none. */
  tooltip?: string[] | boolean;
  /** Opened on a click, with columns in braces: `https://example.com/{id}`. */
  href?: string;
  /** Only the rows for which all of these hold are drawn. */
  filter?: Filter;
  /** As a filter, but the other rows only fade. */
  selection?: Filter;
  /** The largest cell in CSS pixels. Rows in one cell are drawn as one mark. */
  tolerance?: number;
  /** The plot's heading; or for a layer, its name in the legend. */
  title?: string;
  /** Drawn on the same axes, the first at the bottom. Each inherits the keys that it leaves out. */
  layers?: Layer[];
  /** The axes of parallel coordinates, from the left. */
  dimensions?: Dimension[];
  /** `auto` suits `background`, or else the reader's system. @default "auto" */
  theme?: "auto" | "light" | "dark";
  /** A CSS colour, which may be `transparent`. */
  background?: string;
  /** `false` hides the axes, grid, legend, toolbar and status. @default true */
  chrome?: boolean;
}

/** An axis. Only `field` is a layer's own: all layers share the rest. */
export interface Axis {
  /** The column. By default it is that of the dataset's first plot. */
  field?: string;
  /** By default it suits the column. */
  scale?: "linear" | "log" | "symlog" | "time";
  /** The view, left or bottom first. Without it the axis fits the data. */
  domain?: [DomainEnd, DomainEnd];
  /** By default it is the column's name. `""` shows none. */
  title?: string;
  /** An IANA name or an offset such as `+05:30`. */
  timezone?: string;
  /** In a session, axes with the same link share their domain. */
  link?: string;
  /** On `x` without a domain, shows this much up to the highest row, such as `"5m"` or `100`. */
  window?: string | number;
}

/** A number, or on a time axis an RFC 3339 time or epoch milliseconds. */
export type DomainEnd = number | string;

/** A colour: one `value`, or a `field` that it follows. */
export interface Color {
  /** A CSS colour. By default the theme chooses. */
  value?: string;
  /** The column. Text and booleans are categories; numbers and times get a ramp. */
  field?: string;
  /** How the column's values are spaced. For a density, how counts become shades: `linear`, `log` or `equalized`. */
  scale?: "linear" | "log" | "symlog" | "time" | "category" | "equalized";
  /** Two ends, beyond which values are clamped, or the categories in order. */
  domain?: Value[];
  /** CSS colours, instead of a scheme. */
  range?: string[];
  /** A named set of colours for categories, or a named ramp. */
  scheme?: "coverplot10" | "tableau10" | "category10" | "dark2" | "set2" | "viridis" | "magma" | "inferno" | "plasma" | "cividis" | "turbo" | "blues" | "greens" | "reds" | "greys" | "redblue" | "spectral" | (string & {});
}

/** One value of a column. */
export type Value = string | number | boolean | null;

/** A size or an opacity: one `value`, or for points a `field` that it follows. */
export interface Quantity {
  /** The same for every mark. */
  value?: number;
  /** A column of numbers or times. */
  field?: string;
  /** How the column's values are spaced. */
  scale?: "linear" | "log" | "symlog" | "time";
  /** Two ends, beyond which values are clamped. */
  domain?: [DomainEnd, DomainEnd];
  /** The sizes or opacities at the two ends of the domain. */
  range?: [number, number];
}

/** The shape of points: one `value`, or a `field` whose categories take the shapes in turn. */
export interface Shape {
  /** A shape's name, or SVG path data, which is scaled to fit. */
  value?: string;
  /** The column. */
  field?: string;
  /** The categories in order. */
  domain?: Value[];
  /** Names or SVG path data, instead of the built-in shapes. */
  range?: string[];
}

/** A border inside each marker. */
export interface Stroke {
  /** A CSS colour. */
  value: string;
  /** The width in CSS pixels. @default 1.0 */
  width?: number;
}

/** The settings of a splatterplot. */
export interface Splatter {
  /** The standard deviation of the Gaussian kernel, in CSS pixels. @default 10.0 */
  bandwidth?: number;
  /** Where a group's region ends, as a fraction of its highest density in view. @default 0.4 */
  threshold?: number;
  /** The side, in CSS pixels, of the squares that each show one outlier of a group. @default 20.0 */
  clutter?: number;
}

/** Names a column. */
export interface Column {
  /** The column's name. */
  field: string;
}

/** Text above marks. */
export interface Label {
  /** The column of text. */
  field: string;
  /** Where labels would collide, the row with the highest value in this column gets its own. */
  priority?: string;
}

/** A condition on a row. */
export type Predicate =
  | {
      /** The column that is tested. */
      field: string;
      /** The lower and the higher end, inclusive. `null` leaves an end open. */
      range: [DomainEnd | null, DomainEnd | null];
    }
  | {
      /** The column that is tested. */
      field: string;
      /** The values that pass. */
      oneOf: Value[];
    }
  | {
      /** The column that is tested. */
      field: string;
      /** A regular expression that the text must match. */
      regex: string;
    }
  | {
      /** The columns for x and y. */
      fields: [string, string];
      /** The corners of the polygon in which the row must lie. */
      polygon: [DomainEnd, DomainEnd][];
    }
  | {
      /** An expression over the row's columns that must be true. */
      expr: string;
    }
  | {
      /** A predicate that must not hold. */
      not: Predicate;
    };

/** Predicates that must all hold. */
export type Filter = Predicate[];

/** One set of marks, drawn from one dataset. */
export interface Layer {
  /** The dataset's name. It is required, in the spec or in each of its layers. */
  dataset?: string;
  /** What is drawn for the rows. @default "point" */
  mark?: "point" | "line" | "density" | "splatter" | "parallel";
  /** The horizontal axis. */
  x?: Axis;
  /** The vertical axis. */
  y?: Axis;
  /** The colour of the marks. */
  color?: Color;
  /** A marker's diameter or a line's width in CSS pixels. */
  size?: Quantity;
  /** The opacity of one mark, from 0 to 1. */
  opacity?: Quantity;
  /** The shape of points. */
  shape?: Shape;
  /** A border inside each point. */
  stroke?: Stroke;
  /** The settings of a splatterplot. */
  splatter?: Splatter;
  /** Draws one line for each value of a column. */
  series?: Column;
  /** Joins a line's rows in order of a column, instead of row order. */
  order?: Column;
  /** Text above marks. */
  label?: Label;
  /** The columns shown on hover. By default all are, and `false` shows none. */
  tooltip?: string[] | boolean;
  /** Opened on a click, with columns in braces: `https://example.com/{id}`. */
  href?: string;
  /** Only the rows for which all of these hold are drawn. */
  filter?: Filter;
  /** As a filter, but the other rows only fade. */
  selection?: Filter;
  /** The largest cell in CSS pixels. Rows in one cell are drawn as one mark. */
  tolerance?: number;
  /** The plot's heading; or for a layer, its name in the legend. */
  title?: string;
}

/** An axis of parallel coordinates. */
export interface Dimension {
  /** The column. */
  field: string;
  /** By default it suits the column. `category` gives each value a position of its own. */
  scale?: "linear" | "log" | "symlog" | "time" | "category";
  /** The view, bottom first. Without it the axis fits the data. */
  domain?: [DomainEnd, DomainEnd];
  /** By default it is the column's name. */
  title?: string;
  /** An IANA name or an offset such as `+05:30`. */
  timezone?: string;
}
