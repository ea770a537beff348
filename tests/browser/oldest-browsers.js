// What the oldest supported browsers lack, according to MDN's compatibility data.

import { readFileSync } from "node:fs";
import { createRequire } from "node:module";

const compatibility = createRequire(import.meta.url)("@mdn/browser-compat-data");

const MDN_NAMES = { Chrome: ["chrome"], Edge: ["edge"], Firefox: ["firefox"], Safari: ["safari", "safari_ios"] };

/** Each browser's name and oldest version, from the table in the docs. */
export const OLDEST = Object.keys(MDN_NAMES).map((name) => {
  const docs = readFileSync(new URL("../../docs/embedding.md", import.meta.url), "utf8");
  const [, version] = docs.match(new RegExp(`^\\| ${name}\\b[^|]*\\| ([\\d.]+) +\\|`, "m")) ?? [];
  if (!version) throw new Error(`docs/embedding.md gives no oldest version of ${name}`);
  return { name, version };
});

function isAtMost(added, version) {
  return typeof added === "string" && added.replace("≤", "").localeCompare(version, "en", { numeric: true }) <= 0;
}

/**
 * The oldest browsers that lack the feature at a path of MDN's data. A path that the data lacks gives none.
 * A browser that needs a prefix has the feature only if `prefixes` lists that.
 */
export function browsersWithout(path, prefixes = []) {
  const support = path.reduce((node, key) => node?.[key], compatibility)?.__compat?.support;
  if (!support) return [];
  const has = (browser, version) =>
    [support[browser]].flat().some(({ version_added, version_removed, prefix, alternative_name, flags }) => {
      const isUsable = !flags && !alternative_name && (!prefix || prefixes.includes(prefix));
      return isUsable && isAtMost(version_added, version) && !isAtMost(version_removed, version);
    });
  const lacking = OLDEST.filter(({ name, version }) => !MDN_NAMES[name].every((browser) => has(browser, version)));
  return lacking.map(({ name }) => name);
}

/** The paths at which MDN's data has a CSS function. It files most of them under the type that they make. */
function pathsOfFunction(name, node = compatibility.css.types, path = ["css", "types"]) {
  const children = Object.keys(node).filter((key) => key !== "__compat");
  return children.flatMap((key) =>
    key === name ? [[...path, key]] : pathsOfFunction(name, node[key], [...path, key]),
  );
}

/** The properties, keywords, functions, selectors and at-rules in a style sheet that an oldest browser lacks. */
export function tooNewCss(sheet) {
  const text = sheet.replace(/\/\*.*?\*\//gs, "");
  const found = new Set();
  const check = (label, path, prefixes) => {
    if (browsersWithout(["css", ...path], prefixes).length > 0) found.add(label);
  };
  for (const [, prelude] of text.matchAll(/([^{};]*)\{/g)) {
    const [, rule] = prelude.match(/^\s*@([\w-]+)/) ?? [];
    if (rule) check(`@${rule}`, ["at-rules", rule]);
    for (const [, name] of prelude.matchAll(/\(([\w-]+)\s*[:)]/g)) if (rule) check(name, ["at-rules", rule, name]);
    for (const [, name] of prelude.matchAll(/:([\w-]+)/g)) check(`:${name}`, ["selectors", name]);
  }
  for (const [, block] of text.matchAll(/\{([^{}]*)\}/g)) {
    for (const [, property, value] of block.matchAll(/([\w-]+)\s*:([^;]*)/g)) {
      const prefixes = block.includes(`-webkit-${property}:`) ? ["-webkit-"] : [];
      check(property, ["properties", property], prefixes);
      if (found.has(property)) continue;
      for (const [, word, bracket] of value.matchAll(/(?<![\w-])([a-z][\w-]*)(\()?/g)) {
        check(`${property}: ${word}`, ["properties", property, word], prefixes);
        const paths = bracket ? pathsOfFunction(word) : [];
        if (paths.length > 0 && paths.every((path) => browsersWithout(path).length > 0)) found.add(`${word}()`);
      }
    }
  }
  return [...found];
}

/**
 * TypeScript's declarations of the DOM, without the members and globals that an oldest browser lacks.
 * Each of those has a comment that links to its page on MDN, whose address is also its path in the data.
 */
export function withoutNewApis(declarations, kept) {
  const documented = /Web\/API\/([\w/]+)\)\s*\*\/\s*\n(?<declaration>[^\n]*)/g;
  const missingInterfaces = [];
  const members = declarations.replace(documented, (whole, page, declaration) => {
    if (kept.includes(page) || browsersWithout(["api", ...page.split("/")]).length === 0) return whole;
    if (declaration.endsWith(";")) return whole.replace(declaration, "");
    missingInterfaces.push(page);
    return whole;
  });
  const constructors = new RegExp(`^declare var (${missingInterfaces.join("|")}):`, "gm");
  return members.replace(constructors, "declare var missing$1:");
}
