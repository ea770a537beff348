// The app: at the root, one plot of any dataset; at /s/{name}, a session's plots.

import "../coverplot.js";
import { inAddress } from "./address.js";
import { Dashboard } from "./dashboard.js";
import { find, get } from "./dom.js";
import { currentSession, offerSessions } from "./sharing.js";
import { Sidebar } from "./sidebar.js";
import { token } from "./token.js";
import { takeFiles } from "./upload.js";

/** How often the lists and the figures are brought up to date, in milliseconds. Plots need no polling. */
const REFRESH = 1500;

const main = find("main", HTMLElement);
const sidebar = new Sidebar((error) => notify(error.message));
const dashboard = new Dashboard(sidebar, { addPlot, notify });

/** @param {string} text */
function notify(text) {
  Object.assign(find("#notice", HTMLElement), { textContent: text, hidden: !text });
}

function addPlot() {
  const [plot, own] = [document.createElement("cover-plot"), token()];
  if (own) plot.setAttribute("token", own);
  main.append(plot);
  sidebar.watch(plot);
  return plot;
}

async function showDataset() {
  if (main.querySelector("cover-plot")) return;
  const wanted = new URLSearchParams(location.search).get("dataset");
  const dataset = sidebar.datasets.find(({ name }) => name === wanted) ?? sidebar.datasets[0];
  notify(dataset ? "" : "There are no datasets yet. Drop a file here, or append rows: coverplot push URL DATASET FILE");
  if (!dataset) return;
  addPlot();
  if (!showAddress()) await sidebar.open(dataset.name);
}

/** Returns whether the address has a plot. */
function showAddress() {
  const kept = inAddress();
  if (!kept || !sidebar.plot || currentSession()) return false;
  [sidebar.plot.spec, sidebar.adapts] = [kept.spec, kept.adapts];
  sidebar.show();
  return true;
}

async function refresh() {
  /** @type {[Sidebar["datasets"], { name: string }[]]} */
  const [datasets, sessions] = await Promise.all([get("datasets"), get("sessions")]);
  // The API gives a time of day the type of its JSON, which is text, but the app can do more with it than with text.
  for (const column of datasets.flatMap(({ columns }) => columns)) {
    if (column.kind === "time-of-day") column.type = column.kind;
  }
  sidebar.datasets = datasets;
  offerSessions(sessions);
  const session = currentSession();
  await (session
    ? dashboard.show(
        session,
        sessions.some(({ name }) => name === session),
      )
    : showDataset());
  sidebar.refresh();
}

async function keepFresh() {
  // A plot says for itself when the server is away.
  await refresh().catch(
    (error) => main.querySelector("cover-plot") || notify(`Nothing can be shown: ${error.message}`),
  );
  setTimeout(keepFresh, REFRESH);
}

takeFiles(async (name) => {
  await refresh();
  await (currentSession() ? dashboard.addPlotOf(name) : sidebar.open(name));
});
addEventListener("hashchange", showAddress);
keepFresh();
