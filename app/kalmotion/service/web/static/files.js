// Choosing files, by dropping them or from a dialog.

import { box, button, element, fill, note, save } from "./dom.js";

const MOST_LISTED = 10;

export class Chooser {
  files = [];
  areExample = false;
  #faults = new Map();
  #list = element("ul", { className: "files", "aria-label": "Chosen files" });
  #choose;
  #replaced = []; // by the last files to be added
  #unfolded = false;
  #hooks;

  // `take` may keep a file for another use, and `emptied` hears when nothing of the last case is left.
  constructor(place, view, hooks) {
    this.#hooks = { take: () => false, emptied() {}, changed() {}, ...hooks };
    const input = element("input", { type: "file", multiple: true, hidden: true });
    input.onchange = () => {
      this.#add([...input.files]);
      input.value = "";
    };
    this.#choose = button("choose them", () => input.click(), { "aria-label": "Choose files" });
    const zone = box("drop", "Drop files here, or ", this.#choose, input, note(place.dataset.files));
    fill(place, zone, this.#list);

    // Anywhere on the page will do: a drop that missed would open the file in the page's place.
    const whileShown = (name, listener) =>
      addEventListener(name, (event) => {
        if (view.hidden || !event.dataTransfer.types.includes("Files")) return;
        event.preventDefault();
        zone.classList.toggle("over", name === "dragover");
        listener?.(event.dataTransfer);
      });
    whileShown("dragover");
    whileShown("dragleave");
    whileShown("drop", async (dropped) => this.#add(await filesOf(dropped)));
  }

  useExample(files) {
    this.areExample = true;
    this.#set(files);
  }

  // Shows a message beside the file that it names, and says whether there was one.
  blame(named, message) {
    const blamed = this.files.filter((file) => named(file.name));
    for (const file of blamed) this.#faults.set(file, message);
    this.#show();
    return blamed.length > 0;
  }

  forgive() {
    this.#faults.clear();
    this.#show();
  }

  #add(given) {
    const added = given.filter((file) => !this.#hooks.take(file));
    if (!added.length) return;
    if (this.areExample) this.#remove(this.files);
    const names = new Set(added.map((file) => file.name));
    const replaced = this.files.filter((file) => names.has(file.name));
    this.#set([...this.files.filter((file) => !names.has(file.name)), ...added], replaced);
  }

  #keepBoth() {
    const files = [...this.files];
    for (const file of this.#replaced) {
      let name = file.name;
      while (files.some((each) => each.name === name)) name = `earlier-${name}`;
      files.push(new File([file], name));
    }
    this.#set(files);
    this.#choose.focus();
  }

  #remove(files) {
    this.#set(this.files.filter((file) => !files.includes(file)));
    if (this.files.length) return;
    this.areExample = false;
    this.#hooks.emptied();
  }

  #set(files, replaced = []) {
    this.#replaced = replaced;
    this.files = files;
    this.#show();
    this.#hooks.changed();
  }

  #show() {
    const small = (text, label, act) => button(text, act, { className: "small", "aria-label": label });
    const remove = (files) => () => {
      this.#remove(files);
      this.#choose.focus();
    };
    const items = this.files.map((file) =>
      element(
        "li",
        {},
        `${file.name} `,
        element("span", { className: "quiet" }, `${size(file.size)}${this.areExample ? ", simulated" : ""} `),
        this.areExample && [small("Save", `Save ${file.name}`, () => save(file.name, file)), " "],
        small("Remove", `Remove ${file.name}`, remove([file])),
        this.#faults.has(file) && element("span", { className: "error", role: "alert" }, this.#faults.get(file)),
      ),
    );
    // A network's files would push all else off the screen.
    const many = items.length > MOST_LISTED;
    const listed = items.filter((_, at) => !many || this.#unfolded || this.#faults.has(this.files[at]));
    const fold = small(this.#unfolded ? "Hide the list" : "List them", this.#unfolded ? "Hide the list" : "List them", () => {
      this.#unfolded = !this.#unfolded;
      this.#show();
      this.#list.querySelector("button").focus();
    });
    const total = `${items.length} files, ${size(this.files.reduce((bytes, file) => bytes + file.size, 0))}${this.areExample ? ", simulated" : ""} `;
    const removeAll = items.length > 1 && element("li", {}, small("Remove all", "Remove all", remove(this.files)));
    const twice = this.#replaced.length > MOST_LISTED ? `${this.#replaced.length} files` : this.#replaced.map((file) => file.name).join(", ");
    const question = twice && element("li", { className: "verdict" }, `Replaced by a later file of the same name: ${twice}. Are both needed? `, small("Keep both", "Keep both", () => this.#keepBoth()));
    fill(this.#list, many && element("li", {}, total, fold), listed, removeAll, question);
  }
}

const size = (bytes) => (bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`);

async function filesOf(dropped) {
  const items = [...dropped.items].filter((item) => item.kind === "file");
  const found = items.map((item) => (item.webkitGetAsEntry()?.isDirectory ? walk(item.webkitGetAsEntry()) : item.getAsFile()));
  return (await Promise.all(found)).flat();
}

async function walk(entry) {
  if (entry.name.startsWith(".")) return [];
  if (entry.isFile) return [await new Promise((resolve, reject) => entry.file(resolve, reject))];
  const reader = entry.createReader();
  const files = [];
  for (let some; (some = await new Promise((resolve, reject) => reader.readEntries(resolve, reject))).length; ) {
    for (const inner of some) files.push(...(await walk(inner)));
  }
  return files;
}
