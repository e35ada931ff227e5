// A correction that stays on the service as a job, and is fetched a record at a time.

import { call, send, withFields } from "./service.js";
import { parsed } from "./work.js";

export const fetched = async (path, compute) => parsed(await compute({ path }));
const channelKey = (row, channel) => `${channel.id} ${row.start_time}`;

// A record with its series.
export async function recordAt(place, compute) {
  const [record, series] = await Promise.all([fetched(place, compute), fetched(`${place}/series`, compute)]);
  record.channels = record.channels.map((channel, at) => ({ ...channel, ...series.channels[at], time: undefined }));
  return record;
}

export class StoredCorrection {
  head; // the result without its records, and their `count`
  overview;
  isSaved = false; // whether its review, as it stands, was downloaded or kept
  #request;
  #job;
  #others = new Map(); // the same files under other options

  static async of(request, compute) {
    const stored = new StoredCorrection();
    stored.#request = request;
    stored.#job = await compute({ ...withFields(request, { series: "false", raw: "true" }), keep: true });
    try {
      stored.head = await fetched(`page/jobs/${stored.#job.id}/head`, compute);
    } catch (error) {
      stored.remove();
      throw error;
    }
    return stored;
  }

  get path() {
    return `v1/jobs/${this.#job.id}`;
  }

  remove() {
    for (const each of [this.#job, ...this.#others.values()]) each.remove();
  }

  async refresh(compute) {
    this.overview = await fetched(`page/jobs/${this.#job.id}/overview`, compute);
  }

  // A result that holds one record, with its series.
  async result(index, compute) {
    return { ...this.head, records: [await recordAt(`${this.path}/records/${index}`, compute)] };
  }

  // The same for other options. All the records are corrected once, and then serve every station.
  async resultWith(fields, row, compute) {
    const key = JSON.stringify(fields);
    if (!this.#others.has(key)) this.#others.set(key, await StoredCorrection.of(withFields(this.#request, fields), compute));
    const other = this.#others.get(key);
    await other.takeReviewOf(this, compute, true);
    const apart = (each) => Math.abs(Date.parse(each.start_time) - Date.parse(row.start_time)) || 0;
    const [twin] = other.overview.records.filter(({ id }) => id === row.id).sort((a, b) => apart(a) - apart(b));
    return twin ? other.result(twin.index, compute) : { ...other.head, records: [] };
  }

  // Without a reason, the channel is accepted again.
  async decide(index, channel, reason) {
    const place = `${this.path}/review/${index}/${channel}`;
    await (reason === null ? call(place, { method: "DELETE" }) : send("PUT", place, { reason }));
  }

  async rule(row, { channels, decision, reason }) {
    this.isSaved = false;
    for (const channel of channels) await this.decide(row.index, channel, decision ? reason : null);
  }

  // Correcting the same records again must not lose their review.
  async takeReviewOf(earlier, compute, sameFiles = false) {
    const channels = (stored) => (stored?.overview?.records ?? []).flatMap((row) => row.channels.map((channel, at) => ({ row, channel, at })));
    const reasons = new Map(channels(earlier).map(({ row, channel }) => [channelKey(row, channel), sameFiles || row.start_time ? channel.rejection : null]));
    const reasonFor = (row, channel) => reasons.get(channelKey(row, channel)) ?? null;
    if (!this.overview) await this.refresh(compute);
    const again = channels(this).filter(({ row, channel }) => reasonFor(row, channel) !== channel.rejection);
    for (const { row, channel, at } of again) await this.decide(row.index, at, reasonFor(row, channel));
    if (again.length) await this.refresh(compute);
  }
}
