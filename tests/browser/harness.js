// The real server and a real browser, for tests and for the client benchmark.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { BROWSER, launchBrowser } from "./browsers.js";

const BINARY = process.env.COVERPLOT_BINARY ?? fileURLToPath(new URL("../../target/debug/coverplot", import.meta.url));

export async function startServer(args, listen = "127.0.0.1:0") {
  const child = spawn(BINARY, [...args, "--listen", listen, "--log", "error"], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  const exited = once(child, "exit");
  const [line] = await Promise.race([
    once(createInterface(child.stdout), "line"),
    exited.then(([code]) => Promise.reject(new Error(`the server exited with ${code}`))),
  ]);
  const stop = async (signal = "SIGTERM") => {
    child.kill(signal);
    await exited;
  };
  return { url: line.replace("listening on ", ""), stop };
}

/** Runs in the page before its scripts, and makes its GPU like that of iOS. */
export function withoutFloatBlend() {
  const { getExtension } = WebGL2RenderingContext.prototype;
  WebGL2RenderingContext.prototype.getExtension = function (name) {
    return name === "EXT_float_blend" ? null : getExtension.call(this, name);
  };
}

/** Runs in the page before its scripts, and counts what really reaches WebGL and the network. */
function spy() {
  const seen = {
    contexts: [],
    sockets: [],
    uploaded: 0,
    records: 0,
    drawn: [],
    quads: 0,
    segments: 0,
    filled: 0,
    shown: 0,
    sent: 0,
    peak: 0,
    shaders: [],
    sizes: new Map(),
    memories: [],
  };
  window.seen = seen;
  const after = (owner, name, observe) => {
    const original = owner[name];
    owner[name] = function (...args) {
      const result = original.apply(this, args);
      observe.call(this, result, ...args);
      return result;
    };
  };
  const gl = WebGL2RenderingContext.prototype;
  after(gl, "createProgram", function () {
    if (!seen.contexts.includes(this)) seen.contexts.push(this);
  });
  for (const name of ["bufferData", "bufferSubData", "texImage2D", "texSubImage2D"]) {
    after(gl, name, (_, ...args) => {
      seen.uploaded += args.find(ArrayBuffer.isView)?.byteLength ?? 0;
    });
  }
  after(gl, "bufferSubData", (_, _target, _offset, bytes) => {
    seen.records += bytes.byteLength / 8;
  });
  const allocated = (object, size) => {
    seen.sizes.set(object, size);
    seen.peak = Math.max(
      seen.peak,
      [...seen.sizes.values()].reduce((sum, size) => sum + size),
    );
  };
  const texel = (format) =>
    ({ [gl.RGBA32F]: 16, [gl.RGBA32UI]: 16, [gl.RGBA16F]: 8, [gl.RGBA16UI]: 8, [gl.RG32UI]: 8 })[format] ?? 4;
  after(gl, "bufferData", function (_, _target, size) {
    allocated(this.getParameter(gl.ARRAY_BUFFER_BINDING), size.byteLength ?? size);
  });
  after(gl, "texStorage2D", function (_, _target, _levels, format, width, height) {
    allocated(this.getParameter(gl.TEXTURE_BINDING_2D), width * height * texel(format));
  });
  after(gl, "texStorage3D", function (_, _target, _levels, format, width, height, depth) {
    allocated(this.getParameter(gl.TEXTURE_BINDING_2D_ARRAY), width * height * depth * texel(format));
  });
  for (const name of ["deleteBuffer", "deleteTexture"]) after(gl, name, (_, object) => seen.sizes.delete(object));
  after(gl, "drawArrays", (_, mode, _first, count) => mode === gl.POINTS && seen.drawn.push(count));
  after(gl, "drawArrays", (_, mode, _first, count) => {
    if (mode === gl.TRIANGLES && count % 6 === 0) seen.segments += count / 6;
  });
  // One triangle fills the scissor's box: in a target, or in the canvas that is shown.
  let [boxPixels, isInTarget] = [0, false];
  after(gl, "scissor", (_, _x, _y, width, height) => {
    boxPixels = width * height;
  });
  after(gl, "bindFramebuffer", (_, _target, framebuffer) => {
    isInTarget = Boolean(framebuffer);
  });
  after(gl, "drawArrays", (_, mode, _first, count) => {
    if (mode === gl.TRIANGLES && count === 3) seen[isInTarget ? "filled" : "shown"] += boxPixels;
  });
  after(gl, "drawArraysInstanced", (_, _mode, _first, _count, instances) => {
    seen.quads += instances;
  });
  after(gl, "compileShader", function (_, shader) {
    seen.shaders.push({
      source: this.getShaderSource(shader),
      ok: this.getShaderParameter(shader, this.COMPILE_STATUS),
    });
  });
  after(WebAssembly, "instantiateStreaming", async (result) =>
    seen.memories.push((await result).instance.exports.memory),
  );
  window.WebSocket = class extends WebSocket {
    constructor(...args) {
      super(...args);
      seen.sockets.push(this);
    }
    send(frame) {
      // A ping is one byte.
      if (frame.byteLength > 1) seen.sent++;
      super.send(frame);
    }
  };
}

/** Before a screenshot in Firefox, Playwright adds the style `body {}`. The app's policy blocks it, naming this hash. */
const SCREENSHOT_STYLE = "sha256-YjaKGiklmzC6wjXA513HAMmzus8VE61XCOT+SmwNZWA=";

/**
 * A browser, a server, and a blank site on another origin that the server allows. `datasets` maps a
 * name to its columns, and `files` are served as they are. With a `secret`, the server needs tokens.
 */
export async function startStage(datasets, { files = /** @type {string[]} */ ([]), secret = "" } = {}) {
  const folder = await mkdtemp(join(tmpdir(), "coverplot-"));
  const paths = [...files];
  for (const [name, columns] of Object.entries(datasets)) {
    const values = Object.values(columns);
    const lines = values[0].map((_, row) => values.map((column) => column[row] ?? "").join());
    paths.push(join(folder, `${name}.csv`));
    await writeFile(paths.at(-1), [Object.keys(columns).join(), ...lines, ""].join("\n"));
  }
  const site = createServer((_, response) => response.setHeader("content-type", "text/html").end(stage.html));
  await once(site.listen(0, "127.0.0.1"), "listening");
  const origin = `http://127.0.0.1:${site.address().port}`;
  const guard = secret ? ["--secret-file", join(folder, "secret")] : [];
  await writeFile(join(folder, "secret"), secret);
  const serve = (listen) =>
    startServer(["serve", ...paths, ...guard, "--allow-origin", origin, "--data-dir", join(folder, "data")], listen);

  const stage = {
    origin,
    server: await serve(),
    browser: await launchBrowser(),
    problems: [],

    token: (flags) => execFileSync(BINARY, ["token", ...guard, ...flags.split(" ")], { encoding: "utf8" }).trim(),

    /** Calls the API, and gives its JSON. */
    async call(method, path, body) {
      const request = { method, headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
      if (secret) request.headers.authorization = `Bearer ${stage.token("--scope admin")}`;
      const response = await fetch(`${stage.server.url}/api/v1/${path}`, request);
      if (!response.ok) throw new Error(await response.text());
      return response.status === 204 ? undefined : response.json();
    },

    async restartServer() {
      stage.server = await serve(new URL(stage.server.url).host);
    },

    /** A page of the site that has loaded the element, or any other URL. */
    async open({ url = origin, body = "", before, viewport = { width: 800, height: 600 }, ...options } = {}) {
      const script = `<script type="module" src="${stage.server.url}/coverplot.js"></script>`;
      stage.html = `<!doctype html><link rel="icon" href="data:,">${script}<body style="margin: 0">${body}`;
      const page = await stage.browser.newPage({ viewport, ...options });
      page.on("pageerror", ({ message }) => message.includes(SCREENSHOT_STYLE) || stage.problems.push(message));
      page.on(
        "console",
        (message) =>
          /GL_INVALID|INVALID_|panicked|Content Security Policy/.test(message.text()) &&
          stage.problems.push(message.text()),
      );
      await page.addInitScript(spy);
      if (BROWSER === "chromium-float16") await page.addInitScript(withoutFloatBlend);
      if (before) await page.addInitScript(before);
      await page.goto(url);
      return page;
    },

    /** A page with one settled element, which is `plot` in the page. */
    async plot(spec, { width = 480, height = 320, viewport = { width: 800, height: 600 }, ...options } = {}) {
      const body = `<cover-plot id="plot" style="width: ${width}px; height: ${height}px"></cover-plot>`;
      const page = await stage.open({ body, viewport, ...options });
      await page.evaluate((spec) => {
        plot.spec = spec;
        return plot.settled();
      }, spec);
      return page;
    },

    /** Closes every page, and fails if one of them threw or misused WebGL. */
    async clear() {
      await Promise.all(stage.browser.contexts().map((context) => context.close()));
      const problems = stage.problems.splice(0);
      if (problems.length > 0) throw new Error(`the page reported: ${problems.join("; ")}`);
    },

    async stop() {
      await stage.browser.close();
      await stage.server.stop();
      site.close();
      await rm(folder, { recursive: true });
    },
  };
  return stage;
}
