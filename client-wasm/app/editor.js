// The spec as text. What is typed applies as soon as it is JSON, and the plot says if anything else is wrong with it.

import { complain } from "../element/dom.js";
import { find } from "./dom.js";

/** @import { Panel, Sidebar } from "./sidebar.js" */

const WIDTH = 32;

/**
 * Writes JSON indented, with whatever fits on a line kept on one.
 * @param {unknown} value
 * @param {string} indent
 * @returns {string}
 */
function pretty(value, indent = "") {
  const flat = JSON.stringify(value, null, 1).replace(/([[{]?)\n *([\]}]?)/g, (_, open, close) => open + close || " ");
  if (!(value instanceof Object) || (indent && flat.length <= WIDTH)) return flat;
  const [open, close] = Array.isArray(value) ? "[]" : "{}";
  const lines = Object.entries(value).map(
    ([key, member]) => `${indent}  ${open === "{" ? `${JSON.stringify(key)}: ` : ""}${pretty(member, `${indent}  `)}`,
  );
  return `${open}\n${lines.join(",\n")}\n${indent}${close}`;
}

/**
 * @param {Sidebar} sidebar
 * @returns {Panel}
 */
export function editorPanel(sidebar) {
  const [text, fault] = [find("#editor textarea", HTMLTextAreaElement), find("#editor .fault", HTMLElement)];
  text.addEventListener("input", () => {
    try {
      const spec = JSON.parse(text.value);
      if (!(spec instanceof Object)) throw new Error("the spec must be a JSON object");
      sidebar.adapts = false;
      if (sidebar.plot) sidebar.plot.spec = spec;
      complain(fault, "");
    } catch (error) {
      complain(fault, /** @type {Error} */ (error).message);
    }
  });
  // What is being typed, or has yet to be fixed, is not overwritten.
  return () => {
    if (document.activeElement !== text && fault.hidden) text.value = pretty(sidebar.plot?.toJSON());
  };
}
