// Files that are dropped on the page or chosen with its button. Each becomes a dataset.

import { counted, make } from "../element/dom.js";
import { find, get, upload } from "./dom.js";

const dialog = find("#reading", HTMLDialogElement);
const chooser = find("#file", HTMLInputElement);

/** @type {Record<string, string>} */
const CHOICES = {
  "day-first": "Day first",
  "month-first": "Month first",
  point: "1,234 is over a thousand",
  comma: "1,234 is a little over one",
};

/**
 * Resolves with the index of the button that is pressed, or with -1.
 * @param {string} title
 * @param {string[]} lines
 * @param {string[]} buttons
 * @returns {Promise<number>}
 */
function tell(title, lines, buttons) {
  const withCode = (/** @type {string} */ line) =>
    (line.charAt(0).toUpperCase() + line.slice(1))
      .split("`")
      .map((part, index) => (index % 2 ? make("code", {}, part) : part));
  return new Promise((resolve) => {
    const row = buttons.map((text, index) => make("button", { type: "button", onclick: () => resolve(index) }, text));
    dialog.replaceChildren(
      make("h2", {}, title),
      ...lines.map((line) => make("p", {}, ...withCode(line))),
      make("div", { className: "group" }, ...row),
    );
    dialog.oncancel = () => resolve(-1);
    if (!dialog.open) dialog.showModal();
  });
}

/**
 * Returns the new dataset's name, unless the file is refused.
 * @param {File} file
 */
async function take(file) {
  /** @type {{ name: string }[]} */
  const taken = await get("datasets");
  const stem = file.name.replace(/\.(gz|zstd?)$/i, "").replace(/(?<=.)\.[^.]*$/, "");
  let name = stem;
  for (let number = 2; taken.some((dataset) => dataset.name === name); number++) name = `${stem} ${number}`;
  const options = new URLSearchParams({ file: "yes", strict: "yes" });
  for (;;) {
    tell(`Reading ${file.name}…`, [], []);
    const answer = await upload(name, options, file);
    if (answer.choices) {
      /** @type {string[]} */
      const choices = answer.choices;
      const isSheet = answer.option === "sheet";
      const buttons = isSheet ? choices : [...choices.map((choice) => CHOICES[choice] ?? choice), "Keep it as text"];
      const title = isSheet ? `Which sheet of ${file.name}?` : `How is ${file.name} meant?`;
      const chosen = await tell(title, [answer.detail.replace(/^[^:]*: |; settle it.*$/g, "")], buttons);
      if (chosen < 0) return undefined;
      options.set(answer.choices[chosen] ? answer.option : "strict", answer.choices[chosen] ?? "no");
    } else if (answer.detail) {
      throw new Error(answer.detail);
    } else {
      if (answer.notes) await tell(`${file.name} has ${counted(answer.rows, "row")}`, answer.notes, ["Plot it"]);
      return name;
    }
  }
}

/** @param {(name: string) => Promise<unknown>} show */
export function takeFiles(show) {
  /** @param {FileList | null | undefined} files */
  const takeAll = async (files) => {
    for (const file of [...(files ?? [])]) {
      try {
        const name = await take(file);
        if (name) await show(name);
      } catch (error) {
        await tell(`${file.name} was not read`, [/** @type {Error} */ (error).message], ["Close"]);
      }
      dialog.close();
    }
    chooser.value = "";
  };
  /** @type {(event: DragEvent, isOver: boolean) => void} */
  const hover = (event, isOver) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", isOver);
  };
  addEventListener("dragover", (event) => hover(event, true));
  addEventListener("dragleave", (event) => hover(event, false));
  addEventListener("drop", (event) => {
    hover(event, false);
    takeAll(event.dataTransfer?.files);
  });
  find("#open", HTMLButtonElement).addEventListener("click", () => chooser.click());
  chooser.addEventListener("change", () => takeAll(chooser.files));
}
