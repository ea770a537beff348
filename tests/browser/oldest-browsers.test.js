// The client uses nothing that the oldest browsers in docs/embedding.md lack.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { transformSync } from "esbuild";
import { browsersWithout, OLDEST, tooNewCss, withoutNewApis } from "./oldest-browsers.js";

const fromRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const read = (path) => readFileSync(path, "utf8");

function filesIn(folder, ending) {
  const names = readdirSync(fromRoot(folder), { recursive: true }).filter((name) => name.endsWith(ending));
  return names.map((name) => join(fromRoot(folder), name));
}

/** The client asks whether each of these is there, and does without it. */
const OPTIONAL_APIS = ["HTMLElement/showPopover", "ResizeObserverEntry/devicePixelContentBoxSize"];
/** A browser that lacks one of these passes over it, and nothing is lost but some polish. */
const OPTIONAL_CSS = ["cursor", "resize", "scrollbar-width"];

test("the styles use nothing newer than the oldest browsers", () => {
  const sample = "a:popover-open { color: light-dark(red, blue); user-select: none } b { text-wrap: balance }";
  assert.deepEqual(tooNewCss(sample), [":popover-open", "light-dark()", "user-select", "text-wrap"]);

  const [, shadowStyles] = read(fromRoot("client-wasm/element/style.js")).split("`");
  const sheets = [...filesIn("client-wasm", ".css"), ...filesIn("docs", ".css")].map(read);
  const tooNew = [shadowStyles, ...sheets].flatMap(tooNewCss);
  assert.deepEqual(
    tooNew.filter((feature) => !OPTIONAL_CSS.includes(feature.split(":")[0])),
    [],
  );
});

test("the pages use no element or attribute newer than the oldest browsers", () => {
  for (const page of [...filesIn("client-wasm", ".html"), ...filesIn("docs", ".html")]) {
    for (const [, tag, rest] of read(page).matchAll(/<(\w+)([^>]*)>/g)) {
      assert.deepEqual(browsersWithout(["html", "elements", tag]), [], `<${tag}> in ${page}`);
      for (const name of rest.replace(/="[^"]*"/g, "").match(/[\w-]+/g) ?? []) {
        for (const path of [["global_attributes"], ["elements", tag]])
          assert.deepEqual(browsersWithout(["html", ...path, name]), [], `${name} in ${page}`);
      }
    }
  }
});

test("scripts and styles have no syntax newer than the oldest browsers", () => {
  const target = OLDEST.map(({ name, version }) => name.toLowerCase() + version);
  for (const loader of ["js", "css"]) {
    for (const path of [...filesIn("client-wasm", `.${loader}`), ...filesIn("docs", `.${loader}`)]) {
      const [lowered, unchanged] = [target, "esnext"].map((target) => transformSync(read(path), { loader, target }));
      assert.equal(lowered.code, unchanged.code, path);
    }
  }
});

test("the scripts type-check against only the library and the DOM of the oldest browsers", (context) => {
  const folder = mkdtempSync(join(tmpdir(), "coverplot-"));
  context.after(() => rmSync(folder, { recursive: true }));
  const [dom] = filesIn("tests/node_modules/@typescript", "lib.dom.d.ts");
  writeFileSync(join(folder, "dom.d.ts"), withoutNewApis(read(dom), OPTIONAL_APIS));
  writeFileSync(join(folder, "sample.js"), `URL.canParse("");\nPromise.withResolvers();\nnew Highlight();\n`);
  const project = {
    extends: fromRoot("client-wasm/tsconfig.json"),
    // All of the oldest browsers have the library of ES2023.
    compilerOptions: { lib: ["es2023", "esnext.disposable"], skipLibCheck: true },
    files: [fromRoot("client-wasm/coverplot.js"), fromRoot("client-wasm/coverplot.d.ts"), "dom.d.ts", "sample.js"],
  };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(project));
  const { stdout } = spawnSync(fromRoot("tests/node_modules/.bin/tsc"), [], { cwd: folder, encoding: "utf8" });
  const errors = stdout.split("\n").filter((line) => line.includes("error TS"));
  const isInSample = (error) => error.startsWith("sample.js");
  assert.equal(errors.filter(isInSample).length, 3, stdout);
  assert.deepEqual(
    errors.filter((error) => !isInSample(error)),
    [],
  );
});
