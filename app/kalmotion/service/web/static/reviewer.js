// The name under which this browser's user changes the catalogue.

import { element } from "./dom.js";
import { Problem } from "./service.js";

const KEY = "kalmotion-reviewer";

export function reviewerField() {
  const oninput = ({ target }) => {
    localStorage.setItem(KEY, target.value);
    for (const other of document.querySelectorAll("input.reviewer")) if (other !== target) other.value = target.value;
  };
  const value = localStorage.getItem(KEY) ?? "";
  return element("label", {}, "Your name", element("input", { className: "reviewer", maxLength: 100, value, oninput }));
}

// The name on show, since another tab may have stored another.
export function reviewer() {
  const field = document.querySelector("section:not([hidden]) input.reviewer");
  if (field.value.trim()) return field.value.trim();
  field.parentElement.hidden = false;
  field.focus();
  throw new Problem({ code: "no_reviewer", detail: "The catalogue keeps a name with each decision. Give yours, and try again." });
}
