// The forms by which a record's channels are rejected, accepted, or given back to the rules.

import { button, element, fill } from "./dom.js";

const DONE = { reject: ["Rejected", "rejection"], accept: ["Accepted", "acceptance"], null: ["Other options", "options"] };

export class ReviewForms {
  element = element("fieldset", { className: "review" });
  #stored;
  #decide;
  #typed = new Map(); // reasons that are not sent yet, by target

  // `decide(row, {target, channels, decision, reason})` says whether it was stored. No decision is an undoing.
  constructor(stored, decide) {
    this.#stored = stored;
    this.#decide = decide;
  }

  show(row) {
    const focused = this.element.contains(document.activeElement) && document.activeElement;
    const lines = row.channels.map((channel, at) => this.#line(row, channel.id, channel.id, [at], this.#standing(row, channel)));
    fill(this.element, element("legend", {}, "Review"), lines, this.#whole(row));
    if (focused) this.#focus(focused.form?.dataset.line, focused.tagName);
  }

  focusReason() {
    [...this.element.querySelectorAll("input")].at(-1)?.focus();
  }

  #focus(line, tag) {
    const form = [...this.element.querySelectorAll("form")].find((each) => each.dataset.line === line);
    (form?.querySelector(tag) ?? (form ?? this.element).querySelector("button")).focus();
  }

  // `own` is the ruling that Undo takes back; `inherited` tells of one that is its sensor's or its station's.
  #standing(row, { id, rejection }) {
    if (!this.#stored.isKept) return { own: rejection && { decision: "reject", reason: rejection } };
    const inherited = rejection && (this.#stored.rulingOn(row.id)?.decision ? "Rejected with the sensor" : `Excluded at the station: ${rejection}`);
    return { own: this.#stored.rulingOn(id), inherited };
  }

  #whole(row) {
    const places = row.channels.map((_, at) => at);
    const line = (name, channels, standing) => this.#line(row, name, row.id, channels, standing);
    const ruled = places.filter((at) => this.#standing(row, row.channels[at]).own);
    const undoAll = ruled.length > 1 && button("Undo all", () => this.#decide(row, { target: row.id, channels: ruled }));
    if (this.#stored.isKept) {
      const own = this.#stored.rulingOn(row.id);
      const isChannel = row.channels.some(({ id }) => id === row.id);
      return !isChannel && [line("All channels", places, { own }), !own && undoAll];
    }
    const others = places.filter((at) => !ruled.includes(at));
    return [others.length > 1 && line(ruled.length ? "The others" : "All channels", others, {}), undoAll];
  }

  #line(row, name, target, channels, { own, inherited }) {
    const reason = element("input", {
      required: true,
      pattern: ".*\\S.*",
      maxLength: 500,
      placeholder: "the reason",
      value: this.#typed.get(target) ?? "",
      oninput: () => this.#typed.set(target, reason.value),
      "aria-label": `Reason to reject ${this.#stored.isKept ? "or accept " : ""}${name}`,
    });
    const onsubmit = async (event) => {
      event.preventDefault();
      const decision = event.submitter.value;
      this.#typed.delete(target);
      if (!(await this.#decide(row, { target, channels, decision, reason: reason.value }))) this.#typed.set(target, reason.value);
    };
    const act = (text, value, label = text) => element("button", { value, formNoValidate: !value, "aria-label": `${label} ${name}` }, text);
    const chip = (kind, text) => element("span", { className: `chip ${kind}` }, text);
    const ruling = () => {
      const [done, noun] = DONE[own.decision];
      return [
        chip(own.decision === "reject" ? "rejected" : "good", `${done}${own.reviewer ? ` by ${own.reviewer}` : ""}: ${own.reason}`),
        own.data_changed && chip("doubtful", "The data have changed since"),
        act("Undo", "", `Undo the ${noun} of`),
      ];
    };
    const canAccept = this.#stored.isKept && row.verdict !== "good";
    const choices = [reason, act("Reject", "reject"), canAccept && act("Accept", "accept")];
    const content = [!own && inherited && chip("rejected", inherited), !own?.decision && choices, own && ruling()];
    return element("form", { className: "row", onsubmit, "data-line": target }, element("b", {}, name), content);
  }
}
