// Work that the user waits for: its progress, its cancelling, and its errors.

import { box, button, element, fill } from "./dom.js";
import { plainly } from "./numbers.js";
import { compute, Problem } from "./service.js";

export class Work {
  #bar = element("progress", { max: 1, "aria-label": "Progress" });
  #status = element("span", { role: "status" });
  #cancel = button("Cancel", () => this.cancel());
  #error = element("p", { className: "error", role: "alert" });
  #running = null;
  #place;
  #cancellable;
  element = box("work", box("row", this.#bar, this.#status, this.#cancel), this.#error);

  // `place` may show a problem where it belongs, and says whether it did. A change that has been sent cannot be cancelled.
  constructor(place = () => false, { cancellable = true } = {}) {
    this.#cancellable = cancellable;
    this.#place = place;
    this.#show("");
  }

  // `steps` gets a function that computes a request. New work takes the place of the old. True if it finished.
  async run(name, steps) {
    this.cancel();
    const running = (this.#running = new AbortController());
    const counted = (job) => (job.records ? `${name}: ${job.records.join(" of ")} records…` : `${name}…`);
    const report = (job) => this.#show(job.status === "queued" ? "Waiting for a worker…" : counted(job), job.progress);
    fill(this.#error);
    this.#show(`${name}…`);
    try {
      await steps(async (request) => {
        const answer = await compute(request, running.signal, report);
        running.signal.throwIfAborted();
        return answer;
      });
      return !running.signal.aborted;
    } catch (error) {
      if (!running.signal.aborted) this.fail(error);
      return false;
    } finally {
      if (this.#running === running) {
        this.#running = null;
        this.#show("");
      }
    }
  }

  cancel() {
    if (!this.#running) return;
    this.#running.abort();
    this.#running = null;
    this.#show("Cancelled.");
  }

  fail(error) {
    if (error instanceof Problem) {
      error.message = plainly(error.message);
      return this.#place(error) || fill(this.#error, error.message);
    }
    fill(this.#error, `The page failed: ${error.message}. For a very large result, use the command line.`);
    reportError(error);
  }

  #show(text, progress) {
    if (this.#status.textContent !== text) this.#status.textContent = text;
    this.#bar.hidden = !this.#running;
    this.#cancel.hidden = !this.#running || !this.#cancellable;
    this.#bar.parentElement.style.margin = text ? "" : "0";
    if (progress) this.#bar.value = progress;
    else this.#bar.removeAttribute("value");
  }
}

export const parsed = async ({ blob }) => JSON.parse(await blob.text());
