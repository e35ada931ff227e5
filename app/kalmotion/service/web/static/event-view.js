// Several records at once: where they are, which to doubt, and the review of each.

import { CorrectionResult } from "./correction-result.js";
import { box, button, element, fill, heading, note, options } from "./dom.js";
import { eventMap } from "./event-map.js";
import { isUsed } from "./event-marks.js";
import { peaksPlot } from "./event-peaks.js";
import { StationTable } from "./event-table.js";
import { CORRECTION_FORMATS, downloads, provenanceOf } from "./exports.js";
import { flagTitle, number, plainly, reportIn, unitIn, words } from "./numbers.js";
import { Work } from "./work.js";

const counted = (count, thing) => `${count} ${thing}${count === 1 ? "" : "s"}`;

export class EventView {
  #request;
  #filter;
  #stored;
  #at = null; // the record that is open
  #table = new StationTable((index) => this.#open(index));
  #units = element("select", { onchange: () => this.#show() }, options({ SI: "SI", cm: "cm", g: "g" }));
  #zoom = element("select", { onchange: () => this.#show() }, options({ 1: "all stations", 3: "the source, 3 times closer", 9: "the source, 9 times closer" }));
  #downloaded = false; // since the review last changed
  #loading = new Work();
  #saving = new Work();
  #parts = { counts: note(), figures: box("halves"), steps: box("row"), review: box(""), record: box(""), rejected: box("") };
  #station = element("div", { className: "opened", hidden: true, tabIndex: -1, role: "region", "aria-label": "Open station" });

  constructor(request, filter, stored) {
    [this.#request, this.#filter, this.#stored] = [request, filter, stored];
    const { event, skipped, provenance } = stored.head;
    const common = stored.overview.common_flags;
    const { counts, figures, steps, review, record, rejected } = this.#parts;
    const exported = (format) => ({ path: `${stored.path}/exports/${format}?${new URLSearchParams(reportIn(this.#units.value))}` });
    this.element = box(
      "result event",
      heading(titled(event, stored.head.count)),
      note(event ? described(event) : "No one earthquake is known for these records. Add its QuakeML or event.xml to see peaks against distance."),
      box("row spaced", counts, element("label", {}, "Overview in", this.#units), event && stored.overview.map && element("label", {}, "Map of", this.#zoom)),
      common.length > 0 && note(`Every record has ${common.map((code) => `“${flagTitle(code)}”`).join(" and ")}, which the table leaves out. Open any station to read why.`),
      leftOut(skipped),
      figures,
      heading("Stations"),
      note("Open a station to see its traces or to reject a channel. The peaks are those of the larger horizontal that is not rejected."),
      this.#table.element,
      fill(this.#station, steps, this.#loading.element, review, this.#saving.element, record),
      downloads(() => request, exported, CORRECTION_FORMATS, { saved: () => (this.#downloaded = true) }),
      note("Downloads hold every station, with the options of the form above."),
      rejected,
      provenanceOf(provenance),
    );
    this.#show();
    // Leaving deletes the job, and the review with it.
    addEventListener("beforeunload", (leaving) => {
      if (this.element.isConnected && !this.#downloaded && rejected.hasChildNodes()) leaving.preventDefault();
    });
  }

  get #row() {
    return this.#stored.overview.records[this.#at];
  }

  #show() {
    const { overview } = this.#stored;
    const { records } = overview;
    const system = this.#units.value;
    const open = (index) => this.#open(index);
    const show = (value, siUnit, digits) => {
      const [unit, factor] = unitIn(system, siUnit);
      return `${number(factor * value, digits)} ${unit}`;
    };
    const rejected = records.flatMap((row) => row.channels).filter((channel) => channel.rejection);
    const verdicts = ["good", "doubtful", "unusable"].map((name) => `${records.filter((row) => row.verdict === name).length} ${name}`);
    fill(
      this.#parts.counts,
      overview.event && element("b", {}, `ShakeMap uses ${records.filter(isUsed).length} of ${counted(records.length, "record")}. `),
      `${verdicts.join(", ")}; ${counted(rejected.length, "channel")} rejected.`,
    );
    const hasDistances = overview.event && records.some((row) => row.distance !== null);
    fill(
      this.#parts.figures,
      overview.map && eventMap(overview, Number(this.#zoom.value), show, open, () => this.#at),
      hasDistances && box("", ["pga", "pgv"].map((peak) => peaksPlot(overview, peak, system, open))),
    );
    fill(
      this.#parts.rejected,
      rejected.length > 0 && [
        note("They mark these channels as rejected; the curl command does not. The review ends when you leave this page, so download first."),
        element("ul", { "aria-label": "Rejected channels" }, rejected.map(({ id, rejection }) => element("li", {}, `${id}: ${rejection}`))),
      ],
    );
    this.#table.show(overview, system);
    this.#table.mark(this.#at);
  }

  #mark() {
    this.#table.mark(this.#at);
    this.#parts.figures.querySelector(".map")?.draw();
  }

  async #open(index) {
    this.#at = index;
    this.#mark();
    const { listed } = this.#table;
    const place = listed.findIndex((row) => row.index === index);
    const step = (text, row) => button(text, () => this.#open(row.index), { disabled: !row });
    fill(
      this.#parts.steps,
      step("Previous station", listed[place - 1]),
      step("Next station", listed[place + 1]),
      button("Close the station", () => this.#close()),
    );
    this.#showReview();
    this.#station.hidden = false;
    this.#parts.record.classList.add("stale");
    this.#station.focus({ preventScroll: true });
    this.#station.scrollIntoView();
    if (await this.#load()) this.#station.scrollIntoView();
  }

  #load() {
    const row = this.#row;
    // What was left out is listed once, above.
    const fetchWith = async (fields, compute) => {
      const result = await this.#stored.resultWith(fields, row, compute);
      return fields.method ? result : { ...result, skipped: [] };
    };
    return this.#loading.run(`Loading ${row.id}`, async (compute) => {
      const result = { ...(await this.#stored.result(row.index, compute)), skipped: [] };
      fill(this.#parts.record, new CorrectionResult(this.#request, this.#filter, result, { fetchWith, exports: false }).element);
      this.#parts.record.classList.remove("stale");
    });
  }

  #close() {
    this.#loading.cancel();
    this.#station.hidden = true;
    fill(this.#parts.record);
    this.#table.focus();
    this.#at = null;
    this.#mark();
  }

  #showReview() {
    const row = this.#row;
    const line = (name, channels, rejection) => {
      const reason = element("input", { required: true, pattern: ".*\\S.*", maxLength: 500, placeholder: "the reason", "aria-label": `Reason to reject ${name}` });
      const onsubmit = (event) => {
        event.preventDefault();
        this.#decide(row, channels, rejection ? null : reason.value);
      };
      const act = element("button", { "aria-label": `${rejection ? "Undo the rejection of" : "Reject"} ${name}` }, rejection ? "Undo" : "Reject");
      return element("form", { className: "row", onsubmit }, element("b", {}, name), rejection ? element("span", { className: "chip rejected" }, `Rejected: ${rejection}`) : reason, act);
    };
    const accepted = row.channels.flatMap(({ rejection }, at) => (rejection ? [] : [at]));
    const lines = row.channels.map(({ id, rejection }, at) => line(id, [at], rejection));
    const all = accepted.length > 1 && line(accepted.length === lines.length ? "All channels" : "The others", accepted, null);
    const { status, reason } = row.shakemap;
    const use = this.#stored.head.event && element("p", {}, element("b", {}, `ShakeMap ${words.SHAKEMAP_USES[status]}. `), status === "left_out" && plainly(reason));
    fill(this.#parts.review, use, element("fieldset", { className: "review" }, element("legend", {}, "Review"), lines, all));
  }

  async #decide(row, channels, reason) {
    this.#downloaded = false;
    const saved = await this.#saving.run("Saving", async (compute) => {
      for (const channel of channels) await this.#stored.decide(row.index, channel, reason);
      await this.#stored.refresh(compute);
    });
    if (!saved) return;
    this.#show();
    if (this.#at !== row.index) return;
    this.#showReview();
    this.#parts.review.querySelectorAll("button")[channels[0]].focus();
    await this.#load();
  }
}

function titled(event, count) {
  if (!event) return counted(count, "record");
  return [event.magnitude !== null && `M ${event.magnitude.toFixed(1)}`, event.name ?? event.id ?? "earthquake"].filter(Boolean).join(" ");
}

function described({ time, latitude, longitude, depth }) {
  const degrees = (value, sides) => `${Math.abs(value).toFixed(3)}°${sides[Number(value < 0)]}`;
  return [
    time && `${time.slice(0, 19).replace("T", " ")} UTC, at `,
    `${degrees(latitude, "NS")}, ${degrees(longitude, "EW")}`,
    depth !== null && `, ${number(depth / 1000)} km deep`,
    ".",
  ];
}

// Entries with one cause share a line.
function leftOut(skipped) {
  const lines = Object.entries(Object.groupBy(skipped, ({ message }) => message)).map(([message, alike]) =>
    element("li", {}, element("b", {}, alike.map(({ source }) => source).join(", ")), `: ${plainly(message)}`),
  );
  const summary = element("summary", {}, `Left out: ${skipped.length}`);
  return skipped.length > 0 && element("details", { open: lines.length <= 3 }, summary, element("ul", { className: "flags", "aria-label": "Left out" }, lines));
}
