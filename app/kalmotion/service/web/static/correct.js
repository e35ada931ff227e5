// The view that corrects records.

import { CorrectionResult } from "./correction-result.js";
import { element, template } from "./dom.js";
import { Form } from "./form.js";
import { example } from "./service.js";
import { parsed } from "./work.js";

const FILTER = ["highpass", "lowpass", "filter_order"];
const ASKED = {
  no_response: ["instrument", "units"],
  unknown_units: ["instrument", "units"],
  conflicting_units: ["instrument", "units"],
  unknown_rate: ["sampling_rate"],
};

export function correctView(view) {
  view.append(template("correct"));
  const asked = view.querySelector(".asked");
  const answers = [...view.querySelectorAll(".optional label")];
  const form = new Form(view, { emptied: forget, place: ask });
  const instruments = () => form.listInstruments().catch((error) => form.work.fail(error));

  // Answers about one record must not pass unseen to the next.
  function forget() {
    form.forgive();
    asked.hidden = true;
    view.querySelector(".optional").append(...answers);
    for (const label of answers) label.control.value = "";
  }

  function ask({ code, message }) {
    if (!ASKED[code]) return false;
    asked.hidden = false;
    asked.querySelector(".fields").append(...ASKED[code].map((name) => form.field(name).closest("label")));
    if (message) {
      asked.querySelector("legend").after(element("p", { className: "error", role: "alert" }, message));
      form.field(ASKED[code][0]).focus();
    }
    instruments();
    return true;
  }

  async function correct(compute, offset) {
    const request = form.request("v1/corrections");
    const filter = {};
    for (const name of FILTER.filter((name) => !request.fields.method && name in request.fields)) {
      filter[name] = request.fields[name];
      delete request.fields[name];
    }
    if (offset) request.fields.offset = offset;
    const result = await parsed(await compute(request));
    for (const { source, code, message } of result.skipped) {
      form.chooser.blame((name) => name === source, message);
      ask({ code });
    }
    return new CorrectionResult(request, filter, result).element;
  }

  view.querySelector("details").ontoggle = instruments;
  form.element.onsubmit = (event) => {
    event.preventDefault();
    form.submit("Correcting", correct);
  };
  view.querySelector("[data-example]").onclick = () =>
    form.submit("Correcting", async (compute) => {
      const { files, options } = await example("station");
      forget();
      form.element.reset();
      form.chooser.useExample(files);
      return correct(compute, options.offset);
    });
}
