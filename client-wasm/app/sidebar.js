// The panels beside the plots and the figures below them, which act on one plot at a time.

import { byteSize, counted } from "../element/dom.js";
import { keepInAddress } from "./address.js";
import { columnsPanel } from "./columns.js";
import { linksPanel } from "./dashboard.js";
import { find, get } from "./dom.js";
import { editorPanel } from "./editor.js";
import { filtersPanel } from "./filters.js";
import { hasControl, markOf } from "./marks.js";
import { dimensionsPanel, settingsPanel } from "./settings.js";
import { stylePanel } from "./style.js";

/** @import { Patch, Spec, Stats } from "../coverplot.js" */
/** @import { Plot } from "./dom.js" */
/** @typedef {{ name: string, type: string, kind?: string, unit?: string, min: unknown, max: unknown }} Column */
/** @typedef {{ name: string, rows: number, columns: Column[] }} Dataset */
/** @typedef {(spec: Spec, dataset: Dataset | undefined) => void} Panel Shows a spec. */

const auto = find("#auto", HTMLInputElement);
const tiles = find("#tiles", HTMLInputElement);

export class Sidebar {
  /** @type {Dataset[]} */
  datasets = [];
  /** @type {Plot | undefined} */
  plot;
  /** Markers adapt once to each thing that this visitor does, so viewers of a session never fight over them. */
  #mayAdapt = false;
  #panels;

  /** @param {(error: Error) => void} onError */
  constructor(onError) {
    this.#panels = [
      columnsPanel(this, onError),
      linksPanel(this),
      dimensionsPanel(this),
      settingsPanel(this),
      stylePanel(this),
      filtersPanel(this),
      editorPanel(this),
    ];
    auto.addEventListener("change", () => this.plot && this.#adapt(this.plot.stats));
    tiles.addEventListener("change", () => this.show());
    find("#sidebar", HTMLInputElement).checked = innerWidth >= 700;
  }

  /** @param {boolean} isOn */
  set adapts(isOn) {
    auto.checked = isOn;
  }

  /**
   * The first plot, and afterwards whichever was last touched, is the one that the panels act on.
   * @param {Plot} plot
   */
  watch(plot) {
    if (!this.plot?.isConnected) this.plot = plot;
    for (const type of ["pointerdown", "pointerup", "wheel", "keydown"]) {
      const touched = () => {
        if (plot !== this.plot) auto.checked = false;
        this.plot = plot;
        this.#mayAdapt = plot.getAttribute("follow") !== "false";
      };
      plot.addEventListener(type, touched, { capture: true, passive: true });
    }
    plot.addEventListener("status", ({ detail }) => {
      if (plot !== this.plot || !["complete", "error"].includes(detail.state)) return;
      if (this.#mayAdapt && detail.state === "complete") this.#adapt(plot.stats);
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
    if (!this.plot) return;
    this.plot.spec = spec;
    this.suit();
  }

  /** Lets the markers of a new plot adapt, unless it has its own. */
  suit() {
    const spec = this.plot?.spec;
    if (!this.plot || !spec) return;
    auto.checked = !spec.size && !spec.opacity && !spec.layers;
    // A guess from the row count, so that the first picture is close to the one that follows.
    const rows = this.#dataset(spec)?.rows ?? 0;
    this.#adapt({ ...this.plot.stats, rowsDrawn: rows, primitivesDrawn: rows });
    this.update({});
  }

  /** @param {Patch<Spec>} patch */
  update(patch) {
    this.#mayAdapt = true;
    this.plot?.update(patch);
    this.show();
  }

  /** Catches up with rows that have arrived, and with changes that others have made. */
  refresh() {
    const stats = this.plot?.stats;
    if (stats && stats.primitivesDrawn > 0 && !this.plot?.hasAttribute("session") && !this.#mayAdapt)
      this.#adapt(stats);
    this.show();
  }

  show() {
    const spec = this.plot?.isConnected ? this.plot.spec : undefined;
    for (const selector of ["aside", "footer", "#share"]) find(selector, HTMLElement).hidden = !spec;
    find("#membership", HTMLElement).hidden = !spec || !this.plot?.hasAttribute("session");
    if (!this.plot || !spec) return;
    for (const plot of document.querySelectorAll("cover-plot")) {
      plot.classList.toggle("active", plot === this.plot);
      plot.toggleAttribute("tiles", tiles.checked);
    }
    find("aside", HTMLElement).classList.toggle("layered", Boolean(spec.layers));
    for (const control of document.querySelectorAll("[data-control]"))
      control.classList.toggle("unused", !hasControl(spec, control.getAttribute("data-control")));
    find("#hints", HTMLElement).textContent = markOf(spec).hints;
    showStats(this.plot.stats, spec);
    if (!this.plot.hasAttribute("session")) keepInAddress(this.plot, auto.checked);
    for (const panel of this.#panels) panel(spec, this.#dataset(spec));
  }

  /** @param {Spec} spec */
  #dataset(spec) {
    return this.datasets.find((dataset) => dataset.name === spec.dataset);
  }

  /** @param {Stats} stats */
  #adapt(stats) {
    const spec = this.plot?.spec;
    const { suit } = markOf(spec);
    if (!auto.checked || !this.plot || !spec || !suit) return;
    // A mixture of categories has none of their colours, and a shape or a border needs room.
    const type = this.#dataset(spec)?.columns.find(({ name }) => name === spec.color?.field)?.type;
    const isSolid = type === "text" || type === "boolean" || spec.color?.scale === "category";
    const needsRoom = Boolean(spec.shape || spec.stroke);
    const { size, opacity } = suit(stats, this.plot.clientWidth * this.plot.clientHeight, isSolid && !needsRoom);
    this.plot.update({
      ...(!spec.size?.field && { size: { value: needsRoom ? Math.max(size + 2, 6) : size } }),
      ...(!spec.opacity?.field && { opacity: { value: isSolid ? 1 : opacity } }),
    });
  }
}

/**
 * @param {Stats} stats
 * @param {Spec} spec
 */
function showStats({ rows, rowsDrawn, primitivesDrawn, bytesReceived }, spec) {
  const { primitive, countsRowsInView } = markOf(spec);
  const primitives = counted(primitivesDrawn, primitive);
  const drawn = countsRowsInView
    ? `${rowsDrawn.toLocaleString("en")} of ${counted(rows, "row")} in view, drawn as ${primitives}`
    : `${counted(rows, "row")}${spec.filter ? " before the filter" : ""}, ${primitives} in view`;
  find("#stats", HTMLOutputElement).value = `${drawn} · ${byteSize(bytesReceived)} received`;
}
