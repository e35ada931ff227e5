// What the catalogue adds to an earthquake: its status, what is undelivered, and its history.

import { box, button, element, note, table } from "./dom.js";
import { utc } from "./numbers.js";

const STATUSES = { automatic: "not signed off", reviewed: "signed off", retracted: "retracted" };
const CHANNELS = { shakemap: "ShakeMap", webhook: "the webhook", station: "a station's change" };

export const statusChip = ({ status }) => element("span", { className: `chip ${status}` }, STATUSES[status]);

export function undeliveredOf({ undelivered }) {
  const lines = undelivered.map(({ channel, error }) => `${CHANNELS[channel] ?? channel} (${error ?? "waiting"})`);
  return [...new Set(lines)].join("; ");
}

// `set` hears of the status that is asked for.
export function statusOf(overview, set) {
  const { id, aliases, status, revision, signed_off: signedOff, records } = overview;
  const others = aliases.filter((alias) => alias !== id);
  const unseen = records.filter((row) => row.unseen).length;
  const changed = records.filter((row) => row.data_changed).length;
  const undelivered = undeliveredOf(overview);
  const warning = (text) => element("p", { className: "verdict" }, text);
  return [
    box(
      "row",
      statusChip(overview),
      `${id}${others.length ? ` (also ${others.join(", ")})` : ""}, revision ${revision}.`,
      status === "automatic" ? button("Sign off", () => set("reviewed"), { className: "primary" }) : button("Open again", () => set("automatic")),
      status !== "retracted" && element("details", {}, element("summary", {}, "Retract…"), button("Retract this earthquake", () => set("retracted"))),
    ),
    signedOff && signedOff < revision && note(`Revision ${signedOff} was the last to be signed off. The history lists what came after it.`),
    unseen > 0 && warning(`Records that are new or changed since the sign-off: ${unseen}.`),
    changed > 0 && warning(`Records whose data changed after a ruling on them: ${changed}.`),
    undelivered && warning(`Undelivered: ${undelivered}.`),
  ];
}

export function historyOf({ history }) {
  const rows = history.toReversed().map(({ revision, time, cause, reviewer }) => [String(revision), utc(time), cause, reviewer]);
  return box("listing", table("History", ["Revision", "Time, UTC", "Cause", "Reviewer"], rows));
}
