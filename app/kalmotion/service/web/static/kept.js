// An earthquake of the catalogue. The event view reads it as it reads a StoredCorrection.

import { reviewer } from "./reviewer.js";
import { call, formOf, Problem, send } from "./service.js";
import { fetched, recordAt } from "./stored.js";

export const EVENTS = "v1/catalogue/events";
export const address = (...parts) => `#${parts.map(encodeURIComponent).join("/")}`;

export class KeptEarthquake {
  isKept = true;
  overview;
  #id;

  constructor(id) {
    this.#id = encodeURIComponent(id);
  }

  // Adds a request's files to the catalogue, with the rejections of `stored` if it is of that earthquake. Gives the id.
  static async add(request, stored) {
    const rejected = (stored?.overview?.records ?? []).flatMap((row) => row.channels).filter((each) => each.rejection);
    const name = rejected.length > 0 && reviewer();
    const added = await (await call(EVENTS, { method: "POST", body: formOf(request) })).json();
    if (Date.parse(stored?.head.event?.time) !== Date.parse(added.event.time)) return added.id;
    const channels = new Set(added.records.flatMap((record) => record.channels.map(({ id }) => id)));
    for (const { id, rejection } of rejected.filter((each) => channels.has(each.id))) {
      await new KeptEarthquake(added.id).#put(id, { decision: "reject", reason: rejection, reviewer: name });
    }
    stored.isSaved = true;
    return added.id;
  }

  get head() {
    return this.overview;
  }

  get path() {
    return `${EVENTS}/${this.#id}`;
  }

  async refresh(compute) {
    this.overview = await fetched(`page/catalogue/${this.#id}/overview`, compute);
  }

  async result(index, compute) {
    const record = await recordAt(`${this.path}/records/${index}`, compute);
    // Late data may have given this place to another record.
    if (record.id !== this.overview.records[index].id) {
      throw new Problem({ code: "stale_revision", detail: "The earthquake has changed since it was loaded. Reload the page." });
    }
    return { ...this.head, records: [record] };
  }

  // The ruling that stands on a sensor or a channel.
  rulingOn(target) {
    return this.overview.review.find((each) => each.target === target);
  }

  // Without a decision, the ruling is undone. It sends no If-Match, so that two people can review at once.
  async rule(_row, { target, decision, reason }) {
    const name = reviewer();
    if (decision) return this.#put(target, { decision, reason, reviewer: name, options: this.rulingOn(target)?.options });
    return call(`${this.path}/review/${encodeURIComponent(target)}?${new URLSearchParams({ reviewer: name })}`, { method: "DELETE" });
  }

  // It is refused unless `seen` is still the newest revision.
  async setStatus(status, seen) {
    await send("PATCH", this.path, { status, reviewer: reviewer() }, { "If-Match": `"${seen}"` });
  }

  #put(target, ruling) {
    return send("PUT", `${this.path}/review/${encodeURIComponent(target)}`, ruling);
  }
}
