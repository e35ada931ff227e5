// The catalogue's stations: what their earthquakes show, and what people state of them.

import { box, button, element, fill, heading, link, note, options, table } from "./dom.js";
import { address } from "./kept.js";
import { NONE, number, sentence, utc } from "./numbers.js";
import { reviewer, reviewerField } from "./reviewer.js";
import { Problem, send } from "./service.js";
import { fetched } from "./stored.js";
import { Work } from "./work.js";

const STATIONS = "v1/catalogue/stations";
const HOUSINGS = { "": "As the files say", free_field: "Free field", structure: "On a structure", borehole: "In a borehole" };
const RECORD_HEAD = ["Earthquake", "Time, UTC", "Magnitude", "Sensor", "Verdict", "Epicentral distance, km", "Level over its neighbours'", "Delay, s"];
const EXCLUSION = { channels: ["Channels", "* or HN?"], start: ["From, UTC", "2024-03-01T12:00"], end: ["Until, UTC", "no end"], reason: ["Reason", ""] };

export function stationsView(view) {
  const work = new Work();
  const [title, content] = [heading("Stations", 1), box("")];
  fill(view, title, work.element, content);
  return ([code]) => {
    fill(title, code ? [link("Stations", "#stations"), ` / ${code}`] : "Stations");
    fill(content);
    return work.run("Loading", async (compute) => {
      const found = await fetched(code ? `${STATIONS}/${encodeURIComponent(code)}` : STATIONS, compute);
      fill(content, code ? stationPage(found) : listOf(found.stations));
    });
  };
}

function listOf(stations) {
  if (!stations.length) return note("The catalogue has no station yet. They come with its earthquakes.");
  const rows = stations
    .toSorted((a, b) => b.suspicions.length - a.suspicions.length)
    .map(({ id, vs30, housing, exclusions, suspicions }) => [
      link(id, address("stations", id)),
      String(vs30 ?? NONE),
      housing ? HOUSINGS[housing] : NONE,
      String(exclusions.length),
      suspicions.map(({ message }) => message).join("\n"),
    ]);
  return box("listing", table("Stations of the catalogue", ["Station", "Vs30, m/s", "Housing", "Exclusions", "Suspicions"], rows));
}

function stationPage(report) {
  const { station, suspicions, records, absences } = report;
  const suspicion = ({ code, message }) => element("li", {}, element("b", {}, `${sentence(code)}. `), message);
  const none = element("li", { className: "fine" }, "Nothing is suspected. It takes three recent earthquakes that agree to raise a suspicion.");
  const own = Object.entries(report.options).map(([name, value]) => `${name} = ${value}`);
  return [
    station && note(`At ${station.latitude}°, ${station.longitude}°.`),
    element("ul", { className: "flags", "aria-label": "Suspicions" }, suspicions.length ? suspicions.map(suspicion) : none),
    heading("Its earthquakes"),
    box("listing", table("Its earthquakes", RECORD_HEAD, records.map(recordRow))),
    note("The level is √(PGA × PGV), over that of its neighbours at the same distance. The delay is how much later its shaking begins. Both take six stations, and a record that can be compared."),
    absences.length > 0 && element("p", {}, "It has no record of these, which farther stations have: ", absences.map((id) => [link(id, address("earthquakes", id)), " "])),
    heading("What is known of it"),
    own.length > 0 && note(`It is corrected with ${own.join(", ")}.`),
    factsForm(report),
  ];
}

function recordRow({ event, time, magnitude, sensor, verdict, distance, level_residual: level, clock_residual: clock }) {
  return [
    link(event, address("earthquakes", event, sensor)),
    utc(time),
    magnitude?.toFixed(1) ?? NONE,
    sensor,
    element("span", { className: `chip ${verdict}` }, verdict),
    distance === null ? NONE : number(distance / 1000),
    level === null ? NONE : `× ${number(Math.exp(level), 2)}`,
    clock === null ? NONE : number(clock, 2),
  ];
}

function factsForm(report) {
  const work = new Work(undefined, { cancellable: false });
  const vs30 = element("input", { type: "number", min: 30, max: 5000, step: "any", value: report.vs30 ?? "" });
  const housing = element("select", {}, options(HOUSINGS));
  housing.value = report.housing ?? "";
  const exclusions = box("", report.exclusions.map(exclusionRow));
  const saved = element("span", { role: "status" });
  const stated = () => ({
    vs30: vs30.value ? vs30.valueAsNumber : null,
    housing: housing.value || null,
    exclusions: [...exclusions.children].map((row) =>
      Object.fromEntries([...row.querySelectorAll("input")].filter(({ value }) => value.trim()).map(({ name, value }) => [name, value.trim()])),
    ),
  });
  let before = stated();
  const onsubmit = (event) => {
    event.preventDefault();
    fill(saved);
    work.run("Saving", async () => {
      const now = stated();
      // Only what was edited is sent, so that another person's change to the rest stands.
      const changes = Object.entries(now).filter(([name, value]) => JSON.stringify(value) !== JSON.stringify(before[name]));
      if (!changes.length) throw new Problem({ code: "unchanged", detail: "Nothing has been edited, so there is nothing to save." });
      await send("PATCH", `${STATIONS}/${encodeURIComponent(report.id)}`, { ...Object.fromEntries(changes), reviewer: reviewer() });
      before = now;
      fill(saved, "Saved. The earthquakes that it bears on are revised shortly.");
    });
  };
  return element(
    "form",
    { onsubmit, oninput: () => fill(saved) },
    box("row spaced", element("label", {}, "Vs30, m/s", vs30), element("label", {}, "Housing", housing)),
    element(
      "fieldset",
      {},
      element("legend", {}, "Exclusions"),
      note("These channels are rejected in each earthquake between the two times."),
      exclusions,
      button("Add an exclusion", () => exclusions.appendChild(exclusionRow({ channels: "*" })).querySelector("input").focus()),
    ),
    box("row", reviewerField(), element("button", { className: "primary" }, "Save"), saved),
    work.element,
  );
}

function exclusionRow(exclusion) {
  const field = ([name, [label, placeholder]]) =>
    element("label", {}, label, element("input", { name, placeholder, value: exclusion[name] ?? "", required: name === "reason" }));
  const row = box("row", Object.entries(EXCLUSION).map(field), button("Remove", () => row.remove(), { className: "small" }));
  return row;
}
