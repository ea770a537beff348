// Starts the browser that COVERPLOT_BROWSER names. Each draws with a software GPU.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { chromium, firefox } from "playwright-core";

const LAUNCHERS = { chromium: launchChromium, "chromium-float16": launchChromium, firefox: launchFirefox };

/** `chromium-float16` is Chromium with `EXT_float_blend` hidden from every page. */
export const BROWSER = process.env.COVERPLOT_BROWSER ?? "chromium";

export function launchBrowser() {
  if (!Object.hasOwn(LAUNCHERS, BROWSER))
    throw new Error(`COVERPLOT_BROWSER is ${BROWSER}; it must be one of ${Object.keys(LAUNCHERS).join(", ")}`);
  return LAUNCHERS[BROWSER]();
}

/**
 * The path in an environment variable, or else that of the first of some programs on PATH.
 * @param {string} variable
 * @param {string[]} names
 */
function findProgram(variable, names) {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const candidates = folders.flatMap((folder) => names.map((name) => join(folder, name)));
  const path = process.env[variable] ?? candidates.find(existsSync);
  if (!path) throw new Error(`${names[0]} is not on PATH; run tests/install, or set ${variable} to its path`);
  return path;
}

/** Playwright turns off its background networking and updates. */
function launchChromium() {
  return chromium.launch({
    executablePath: findProgram("CHROMIUM", ["chromium", "chromium-browser", "google-chrome"]),
    args: ["--use-angle=swiftshader", "--enable-unsafe-swiftshader", "--disable-quic"],
  });
}

/** Headless Firefox has no WebGL2, so it gets a virtual display, where Mesa draws for it. */
async function launchFirefox() {
  const executablePath = findProgram("FIREFOX", ["firefox-esr", "firefox"]);
  const display = await startDisplay();
  try {
    const browser = await firefox.launch({
      // This channel drives an ordinary Firefox over WebDriver BiDi, with a profile that has updates turned off.
      // Playwright is held at 1.64, as later ones need `emulation.setMediaFeaturesOverride`, which Firefox 153 lacks.
      channel: "moz-firefox",
      executablePath,
      headless: false,
      env: { ...process.env, DISPLAY: display.name, MOZ_ENABLE_WAYLAND: "0", LIBGL_ALWAYS_SOFTWARE: "1" },
      firefoxUserPrefs: {
        "webgl.force-enabled": true,
        "toolkit.telemetry.enabled": false,
        "network.captive-portal-service.enabled": false,
        // The tests use only loopback addresses, and without names Firefox can reach nothing else.
        "network.dns.disabled": true,
      },
    });
    browser.on("disconnected", display.stop);
    return browser;
  } catch (error) {
    display.stop();
    throw error;
  }
}

async function startDisplay() {
  // Xvfb chooses a free display, and writes its number once it is ready.
  const options = ["-displayfd", "1", "-screen", "0", "1920x1200x24", "-nolisten", "tcp"];
  const server = spawn(findProgram("XVFB", ["Xvfb"]), options, { stdio: ["ignore", "pipe", "ignore"] });
  const stop = () => void server.kill();
  process.once("exit", stop);
  const [number] = await Promise.race([
    once(createInterface(server.stdout), "line"),
    once(server, "exit").then(([code]) => Promise.reject(new Error(`Xvfb exited with ${code}`))),
  ]);
  return { name: `:${number}`, stop };
}
