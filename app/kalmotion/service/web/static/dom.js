// Elements are built, never parsed, so a name that holds markup stays text.

export function element(tag, properties = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-") || name === "role") made.setAttribute(name, value);
    else made[name] = value;
  }
  return fill(made, children);
}

// Children may be nested lists; any that is false, null or undefined is left out.
export function fill(parent, ...children) {
  parent.replaceChildren(...children.flat(Infinity).filter(Boolean));
  return parent;
}

export const box = (className, ...children) => element("div", { className }, children);
export const note = (...children) => element("p", { className: "quiet" }, children);
export const heading = (text, level = 2) => element(`h${level}`, {}, text);
export const button = (text, onclick, properties = {}) => element("button", { type: "button", onclick, ...properties }, text);
export const link = (text, href) => element("a", { href }, text);
export const options = (choices) => Object.entries(choices).map(([value, text]) => new Option(text, value));
export const template = (id) => document.getElementById(id).content.cloneNode(true);

export function table(name, head, rows) {
  // A long path may break, or it would push its figures off a narrow screen.
  const breakable = (text) => (text instanceof Node ? text : text.split(/(?<=[._])/).map((part) => [part, element("wbr")]));
  const cell = (text, at) => (at ? element("td", {}, text) : element("th", { scope: "row" }, breakable(text)));
  return element(
    "div",
    { className: "wide", tabIndex: 0, role: "region", "aria-label": name },
    element(
      "table",
      {},
      element("thead", {}, element("tr", {}, head.map((text) => element("th", { scope: "col" }, text)))),
      element("tbody", {}, rows.map((row) => element("tr", {}, row.map(cell)))),
    ),
  );
}

export function save(name, blob) {
  const link = element("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
