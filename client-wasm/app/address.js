// A private plot in the page's address, so that a reload or a copied link shows the same view.

/** @import { Spec } from "../coverplot.js" */
/** @import { Plot } from "./dom.js" */

/** Browsers refuse an address that changes too often, so this many milliseconds pass between changes. */
const DELAY = 250;
let timer = 0;

/** @returns {{ spec: Spec, adapts: boolean } | undefined} */
export function inAddress() {
  const parts = new URLSearchParams(location.hash.slice(1));
  try {
    const spec = JSON.parse(parts.get("spec") ?? "");
    return spec instanceof Object ? { spec, adapts: parts.has("auto") } : undefined;
  } catch {
    return undefined;
  }
}

/**
 * @param {Plot} plot
 * @param {boolean} adapts
 */
export function keepInAddress(plot, adapts) {
  const write = () => {
    // These characters are safe in a fragment, and keep it readable.
    const spec = encodeURIComponent(JSON.stringify(plot)).replace(/%(3A|2C|5B|5D)/g, decodeURIComponent);
    const hash = `#${adapts ? "auto&" : ""}spec=${spec}`;
    // Without a query, the root of the demo leads to its dashboard.
    if (!plot.hasAttribute("session") && location.hash !== hash)
      history.replaceState(null, "", location.pathname + (location.search && "?dataset") + hash);
  };
  clearTimeout(timer);
  if (inAddress()?.spec.dataset === plot.toJSON()?.dataset) timer = setTimeout(write, DELAY);
  else write();
}
