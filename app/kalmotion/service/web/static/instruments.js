// The view of each instrument's response.

import { box, button, fill, heading, note } from "./dom.js";
import { number, words } from "./numbers.js";
import { axis, line, logAxis, plot } from "./plots.js";
import { get } from "./service.js";
import { Work } from "./work.js";

export function instrumentsView(view) {
  const work = new Work();
  const list = box("");
  const load = async () => {
    fill(list);
    const loaded = await work.run("Loading", async () => fill(list, await Promise.all((await get("v1/instruments")).map(described))));
    if (!loaded) fill(list, button("Try again", load));
  };
  fill(view, heading("Instruments", 1), note("The response of each to ground acceleration, over its sensitivity."), work.element, list);
  load();
}

async function described({ id, name, description, sensitivity, output_unit, passes_dc }) {
  const { frequency, amplitude, phase_degrees } = await get(`v1/instruments/${encodeURIComponent(id)}/response`);
  const chart = (what, values, yaxis) =>
    plot(`${what} of ${name}`, 250, () => [[line(what, frequency, values)], { xaxis: logAxis("frequency, Hz"), yaxis }]);
  return [
    heading(name),
    note(
      `${id}. ${description} Its sensitivity is ${number(sensitivity, 4)} ${words.SYMBOLS[output_unit] ?? output_unit} per m/s². `,
      passes_dc ? "It records a constant acceleration." : "It does not record a constant acceleration.",
    ),
    box(
      "halves",
      chart("Amplitude", amplitude, logAxis("amplitude")),
      chart("Phase", unwrapped(phase_degrees, amplitude), axis("phase, degrees", { dtick: 90 })),
    ),
  ];
}

// Without jumps, and nearest to zero in the passband.
function unwrapped(phases, amplitudes) {
  const turned = (phase, near) => phase - 360 * Math.round((phase - near) / 360);
  const smooth = [];
  for (const phase of phases) smooth.push(turned(phase, smooth.at(-1) ?? phase));
  const passband = smooth[amplitudes.indexOf(Math.max(...amplitudes))];
  return smooth.map((phase) => phase + turned(passband, 0) - passband);
}
