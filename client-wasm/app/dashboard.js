// A session's page: its plots in a grid, and the controls that add, remove and link them.

import { find, get, patch } from "./dom.js";
import { hasControl } from "./marks.js";
import { currentSession, join } from "./sharing.js";

/** @import { Spec } from "../coverplot.js" */
/** @import { Plot } from "./dom.js" */
/** @import { Panel, Sidebar } from "./sidebar.js" */

const AXES = /** @type {const} */ (["x", "y"]);
const restore = find("#restore", HTMLButtonElement);

const plots = () =>
  new Map([...document.querySelectorAll("cover-plot")].map((plot) => [plot.getAttribute("plot") ?? "", plot]));

export class Dashboard {
  #sidebar;
  #page;
  /** @type {Spec | null} */
  #removed = null;
  /** Counts the readings of the session, so that a slow one cannot undo a later one. */
  #readings = 0;

  /**
   * @param {Sidebar} sidebar
   * @param {{ addPlot: () => Plot, notify: (text: string) => void }} page
   */
  constructor(sidebar, page) {
    this.#sidebar = sidebar;
    this.#page = page;
    /** @type {(button: HTMLButtonElement, act: () => Promise<void>) => void} */
    const onClick = (button, act) =>
      button.addEventListener("click", () => act().catch((error) => page.notify(error.message)));
    onClick(find("#add", HTMLButtonElement), async () => {
      const dataset = sidebar.plot?.spec?.dataset ?? sidebar.datasets[0]?.name;
      if (!dataset) throw new Error("There are no datasets yet.");
      await this.addPlotOf(dataset);
    });
    onClick(find("#remove", HTMLButtonElement), async () => {
      this.#removed = sidebar.plot?.toJSON() ?? null;
      await this.#change(sidebar.plot?.getAttribute("plot") ?? "", null);
      restore.hidden = false;
    });
    onClick(restore, async () => {
      restore.hidden = true;
      await this.#add(this.#removed);
    });
  }

  /**
   * @param {string} name
   * @param {boolean} exists
   */
  async show(name, exists) {
    // After a restart, a plot that is still on the page brings an unsaved session back.
    if (!exists && [...plots().values()].some((plot) => plot.spec)) return;
    const reading = ++this.#readings;
    /** @type {{ title?: string, plots: object }} */
    const session = exists ? await get("sessions", name) : { plots: {} };
    if (reading < this.#readings) return;
    const [shown, ids] = [plots(), Object.keys(session.plots)];
    document.title = `${session.title ?? name} · Coverplot`;
    find("#title", HTMLElement).textContent = session.title ?? "";
    find("#add", HTMLElement).hidden = false;
    for (const [id, plot] of shown) if (!ids.includes(id)) plot.remove();
    for (const id of ids) if (!shown.has(id)) join(this.#page.addPlot(), name, id);
    if (!this.#sidebar.plot?.isConnected) this.#sidebar.plot = [...plots().values()][0];
    const absent = exists
      ? `The session “${name}” has no plots yet.`
      : `There is no session “${name}”. It may have been deleted, or have expired.`;
    this.#page.notify(ids.length > 0 ? "" : absent);
  }

  /** @param {string} dataset */
  async addPlotOf(dataset) {
    await this.#add(await get("datasets", dataset, "spec"));
    this.#sidebar.suit();
  }

  /** @param {Spec | null} spec */
  async #add(spec) {
    // Two people may add one at once.
    const id = `plot-${Math.random().toString(36).slice(2, 8)}`;
    await this.#change(id, spec);
    this.#sidebar.plot = plots().get(id);
    this.#sidebar.plot?.scrollIntoView({ block: "nearest" });
    await this.#sidebar.plot?.settled().catch(() => {});
  }

  /**
   * @param {string} id
   * @param {Spec | null} spec
   */
  async #change(id, spec) {
    const name = currentSession() ?? "";
    await patch({ plots: { [id]: spec } }, "sessions", name);
    await this.show(name, true);
    this.#sidebar.show();
  }
}

/**
 * Offers to link an axis with those of the same column in the session's other plots.
 * @param {Sidebar} sidebar
 * @returns {Panel}
 */
export function linksPanel(sidebar) {
  /** @type {(axis: "x" | "y") => { plot: Plot, name: "x" | "y" }[]} */
  const alike = (axis) => {
    const field = sidebar.plot?.spec?.[axis]?.field;
    const all = [...plots().values()].flatMap((plot) => AXES.map((name) => ({ plot, name })));
    return all.filter(
      ({ plot, name }) =>
        plot !== sidebar.plot && field && hasControl(plot.spec, "plane") && plot.spec?.[name]?.field === field,
    );
  };
  for (const axis of AXES) {
    const box = find(`#${axis}-link`, HTMLInputElement);
    box.addEventListener("change", () => {
      const [others, isOn] = [alike(axis), box.checked];
      const link =
        others.map(({ plot, name }) => plot.spec?.[name]?.link).find(Boolean) ?? sidebar.plot?.spec?.[axis]?.field;
      sidebar.update({ [axis]: { link: isOn ? link : null } });
      if (isOn) for (const { plot, name } of others) plot.update({ [name]: { link } });
    });
  }
  return (spec) => {
    find("#remove", HTMLElement).hidden = !currentSession();
    for (const axis of AXES) {
      const checked = Boolean(spec[axis]?.link);
      find(`#${axis}-link`, HTMLInputElement).checked = checked;
      find(`#${axis}-linking`, HTMLElement).hidden = !checked && alike(axis).length === 0;
    }
  };
}
