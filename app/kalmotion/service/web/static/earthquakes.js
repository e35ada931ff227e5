// The catalogue's list of earthquakes, and the one that the address names.

import { box, button, element, fill, heading, link, note, options, save, table } from "./dom.js";
import { statusChip, undeliveredOf } from "./event-status.js";
import { EventView, titled } from "./event-view.js";
import { address, EVENTS, KeptEarthquake } from "./kept.js";
import { utc } from "./numbers.js";
import { config, example } from "./service.js";
import { fetched } from "./stored.js";
import { Work } from "./work.js";

const HEAD = ["Earthquake", "Time, UTC", "Status", "Good", "Doubtful", "Unusable", "Undelivered"];
const STATUSES = { "": "all", automatic: "not signed off", reviewed: "signed off", retracted: "retracted" };

export function earthquakesView(view) {
  const work = new Work();
  const [title, content] = [heading("Earthquakes", 1), box("")];
  const status = element("select", { onchange: () => list() }, options(STATUSES));
  const filter = box("row spaced", element("label", {}, "Status", status), button("Download the flatfile", flatfile));
  const query = (more) => new URLSearchParams({ ...(status.value && { status: status.value }), ...more });
  let onShow = null; // the id and the view of the earthquake that is open
  fill(view, title, filter, work.element, content);

  function flatfile() {
    work.run("Writing", async (compute) => save("flatfile.csv", (await compute({ path: `v1/catalogue/flatfile?${query()}` })).blob));
  }

  function list(newer = [], cursor = null) {
    return work.run("Loading", async (compute) => {
      const page = await fetched(`${EVENTS}?${query(cursor && { cursor })}`, compute);
      const events = [...newer, ...page.events];
      const none = note("There are none. Drop an earthquake's records and its origin under ", link("Correct", "#correct"), ", and keep them in the catalogue.");
      fill(
        content,
        events.length ? box("listing", table("Earthquakes", HEAD, events.map(rowOf))) : none,
        // Simulated earthquakes must not reach a real map.
        !events.length && !status.value && !config.publishes && box("row", button("Load an example sequence", loadExample)),
        page.next_cursor && box("row", button("Show older ones", () => list(events, page.next_cursor))),
      );
    });
  }

  async function loadExample() {
    const added = await work.run("Correcting the example", async () => {
      const { options: fields, files } = await example("catalogue");
      const folderOf = (file) => file.name.split("/")[0];
      for (const folder of new Set(files.map(folderOf))) {
        await KeptEarthquake.add({ fields, files: files.filter((file) => folderOf(file) === folder) });
      }
    });
    if (added) await list();
  }

  function load(id) {
    return work.run("Loading", async (compute) => {
      const kept = new KeptEarthquake(id);
      await kept.refresh(compute);
      const go = (sensor) => history.pushState(null, "", address("earthquakes", id, ...(sensor ? [sensor] : [])));
      onShow = { id, event: new EventView(null, {}, kept, go) };
      fill(content, onShow.event.element);
    });
  }

  // `returning` says that another view was on show, in which the earthquake may have been changed.
  return async ([id, sensor], returning) => {
    filter.hidden = Boolean(id);
    fill(title, id ? link("Earthquakes", "#earthquakes") : "Earthquakes");
    if (returning || !id || id !== onShow?.id) {
      onShow = null;
      fill(content);
      if (!(await (id ? load(id) : list()))) return;
    }
    onShow?.event.visit(sensor);
  };
}

function rowOf(summary) {
  const { id, event, verdicts } = summary;
  const counts = [verdicts.good, verdicts.doubtful, verdicts.unusable].map(String);
  return [link(titled(event), address("earthquakes", id)), utc(event.time), statusChip(summary), ...counts, undeliveredOf(summary)];
}
