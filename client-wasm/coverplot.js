// Defines <cover-plot>. Its types are in coverplot.d.ts.

import { CoverPlot } from "./element/element.js";

if (!customElements.get("cover-plot")) customElements.define("cover-plot", CoverPlot);

export { CoverPlot };
