// The pickers, sliders and figures, which act on one plot at a time.

import { find, get, offer } from "./dom.js";
import { suitableLines, suitableMarkers } from "./markers.js";

/** @import { Axis, Spec, Stats } from "../coverplot.js" */
/** @import { Plot } from "./dom.js" */
/** @typedef {{ name: string, rows: number, columns: { name: string, type: string }[] }} Dataset */

const NO_SERIES = "(none)";
const AXES = /** @type {const} */ (["x", "y"]);

const datasetPicker = find("#dataset", HTMLSelectElement);
const markPicker = find("#mark", HTMLSelectElement);
const seriesPicker = find("#series", HTMLSelectElement);
const sorted = find("#sorted", HTMLInputElement);
const size = find("#size", HTMLInputElement);
const opacity = find("#opacity", HTMLInputElement);
const color = find("#color", HTMLInputElement);
const auto = find("#auto", HTMLInputElement);
/** @type {(axis: string, key: string) => HTMLSelectElement} */
const picker = (axis, key) => find(`#${axis}-${key}`, HTMLSelectElement);

export class Controls {
  /** @type {Dataset[]} */
  datasets = [];
  /** @type {Plot | undefined} */
  #plot;
  /** Markers adapt once to each thing that this visitor does, so viewers of a session never fight over them. */
  #mayAdapt = false;

  /** @param {(error: Error) => void} onError */
  constructor(onError) {
    datasetPicker.addEventListener("change", () => this.open(datasetPicker.value).catch(onError));
    for (const axis of AXES) {
      const [field, scale] = [picker(axis, "field"), picker(axis, "scale")];
      field.addEventListener("change", () => {
        const order = axis === "x" && sorted.checked && { order: { field: field.value } };
        this.#update({ [axis]: { field: field.value, scale: null, title: null, window: null }, ...order });
      });
      scale.addEventListener("change", () =>
        this.#update({ [axis]: { scale: /** @type {Axis["scale"]} */ (scale.value) } }),
      );
    }
    markPicker.addEventListener("change", () => {
      auto.checked = true;
      const mark = /** @type {Spec["mark"]} */ (markPicker.value);
      const { color: ink, series } = this.#plot?.spec ?? {};
      // Points have no colour by column, so the column waits as the series for lines to come back.
      const kept = ink?.field && { color: null, series: series ?? { field: ink.field } };
      this.#update({ mark, size: null, opacity: null, ...kept });
    });
    seriesPicker.addEventListener("change", () =>
      this.#update({ series: seriesPicker.selectedIndex > 0 ? { field: seriesPicker.value } : null, color: null }),
    );
    sorted.addEventListener("change", () =>
      this.#update({ order: sorted.checked ? { field: picker("x", "field").value } : null }),
    );
    for (const slider of [size, opacity]) {
      slider.addEventListener("input", () => {
        auto.checked = false;
        const value = Number((10 ** opacity.valueAsNumber).toPrecision(2));
        this.#update({ size: { value: size.valueAsNumber }, opacity: { value } });
      });
    }
    color.addEventListener("input", () => {
      const { color: ink, series } = this.#plot?.spec ?? {};
      this.#update({
        color: { value: color.value, field: null },
        ...(ink?.field && !series && { series: { field: ink.field } }),
      });
    });
    auto.addEventListener("change", () => this.#plot && this.#adapt(this.#plot.stats));
  }

  /**
   * The first plot, and afterwards whichever was last touched, is the one that the controls act on.
   * @param {Plot} plot
   */
  watch(plot) {
    if (!this.#plot?.isConnected) this.#plot = plot;
    for (const type of ["pointerdown", "pointerup", "wheel", "keydown"]) {
      const touched = () => {
        if (plot !== this.#plot) auto.checked = false;
        this.#plot = plot;
        this.#mayAdapt = plot.getAttribute("follow") !== "false";
      };
      plot.addEventListener(type, touched, { capture: true, passive: true });
    }
    plot.addEventListener("status", ({ detail }) => {
      if (plot !== this.#plot || detail.state !== "complete") return;
      if (this.#mayAdapt) this.#adapt(plot.stats);
      this.#mayAdapt = false;
      this.show();
    });
  }

  /**
   * Shows a dataset's first plot.
   * @param {string} name
   */
  async open(name) {
    /** @type {Spec} */
    const spec = await get("datasets", name, "spec");
    if (!this.#plot) return;
    auto.checked = !spec.size && !spec.opacity && !spec.layers;
    this.#plot.spec = spec;
    if (!this.#plot.hasAttribute("session"))
      history.replaceState(null, "", `?${new URLSearchParams({ dataset: name })}`);
    // A guess from the row count, so that the first picture is close to the one that follows.
    const rows = this.datasets.find((dataset) => dataset.name === name)?.rows ?? 0;
    this.#adapt({ ...this.#plot.stats, rowsDrawn: rows, primitivesDrawn: rows });
    this.#update({});
  }

  /** Catches up with rows that have arrived, and with changes that others have made. */
  refresh() {
    const stats = this.#plot?.stats;
    if (stats && stats.primitivesDrawn > 0 && !this.#plot?.hasAttribute("session") && !this.#mayAdapt)
      this.#adapt(stats);
    this.show();
  }

  show() {
    const spec = this.#plot?.isConnected ? this.#plot.spec : undefined;
    for (const selector of ["form", "footer", "#share"]) find(selector, HTMLElement).hidden = !spec;
    find("#membership", HTMLElement).hidden = !spec || !this.#plot?.hasAttribute("session");
    if (!this.#plot || !spec) return;
    for (const plot of document.querySelectorAll("cover-plot")) plot.classList.toggle("active", plot === this.#plot);
    offer(
      datasetPicker,
      this.datasets.map((dataset) => dataset.name),
      spec.dataset,
    );
    const columns = this.datasets.find((dataset) => dataset.name === spec.dataset)?.columns ?? [];
    const plottable = columns.filter((column) => column.type !== "text").map((column) => column.name);
    for (const axis of AXES) {
      const { field, scale } = spec[axis] ?? {};
      const isTime = columns.find((column) => column.name === field)?.type === "time";
      offer(picker(axis, "field"), plottable, field);
      offer(picker(axis, "scale"), isTime ? ["time", "linear"] : ["linear", "log", "symlog", "time"], scale);
    }
    offer(markPicker, ["point", "line"], spec.mark);
    offer(seriesPicker, [NO_SERIES, ...columns.map((column) => column.name)], (spec.series ?? spec.color)?.field);
    sorted.checked = Boolean(spec.order) && spec.order?.field === spec.x?.field;
    // Layers have columns of their own, which these would not change.
    for (const control of [markPicker, ...AXES.map((axis) => picker(axis, "field"))])
      control.hidden = Boolean(spec.layers);
    find("#joining", HTMLElement).hidden = spec.mark !== "line" || Boolean(spec.layers);
    find("#style", HTMLElement).hidden = Boolean(spec.layers);
    showMarkers(spec);
    showStats(this.#plot.stats, spec);
  }

  /** @param {Parameters<Plot["update"]>[0]} patch */
  #update(patch) {
    this.#mayAdapt = true;
    this.#plot?.update(patch);
    this.show();
  }

  /** @param {Stats} stats */
  #adapt(stats) {
    const spec = this.#plot?.spec;
    if (!auto.checked || !this.#plot || !spec || spec.layers) return;
    const markers = (spec.mark === "line" ? suitableLines : suitableMarkers)(
      stats,
      this.#plot.clientWidth * this.#plot.clientHeight,
    );
    this.#plot.update({ size: { value: markers.size }, opacity: { value: markers.opacity } });
  }
}

/** @param {Spec} spec */
function showMarkers(spec) {
  const pixels = spec.size?.value ?? (spec.mark === "line" ? 1.5 : 3);
  size.valueAsNumber = pixels;
  opacity.valueAsNumber = Math.log10(spec.opacity?.value ?? 1);
  size.title = `${pixels} px`;
  opacity.title = String(spec.opacity?.value ?? 1);
  // A computed style turns any CSS colour into the numbers that the input needs.
  color.style.color = spec.color?.value ?? getComputedStyle(color).accentColor;
  const parts = getComputedStyle(color).color.match(/[\d.]+/g) ?? [];
  const hex = parts.slice(0, 3).map((part) => Math.round(Number(part)).toString(16).padStart(2, "0"));
  color.value = `#${hex.join("")}`;
}

/**
 * @param {Stats} stats
 * @param {Spec} spec
 */
function showStats({ rows, rowsDrawn, primitivesDrawn, bytesReceived }, { mark, layers }) {
  /** @type {(count: number, noun: string) => string} */
  const count = (value, noun) => `${value.toLocaleString("en")} ${noun}${value === 1 ? "" : "s"}`;
  const bytes = bytesReceived < 1e6 ? `${Math.ceil(bytesReceived / 1e3)} kB` : `${(bytesReceived / 1e6).toFixed(1)} MB`;
  const drawn =
    mark === "line" || layers
      ? `${count(rows, "row")}, ${count(primitivesDrawn, layers ? "mark" : "segment")} in view`
      : `${rowsDrawn.toLocaleString("en")} of ${count(rows, "row")} in view, drawn as ${count(primitivesDrawn, "mark")}`;
  find("#stats", HTMLOutputElement).value = `${drawn} · ${bytes} received`;
}
