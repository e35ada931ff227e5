// Shows the view that the address names. A view is built once, so its work and its result outlast a visit to another.

import { correctView } from "./correct.js";
import { element } from "./dom.js";
import { earthquakesView } from "./earthquakes.js";
import { identifyView } from "./identify.js";
import { instrumentsView } from "./instruments.js";
import { EVENTS } from "./kept.js";
import { config, get } from "./service.js";
import { stationsView } from "./stations.js";

// Their builders give a function that hears of the rest of the address.
const OF_CATALOGUE = new Map(config.has_catalogue ? [["earthquakes", earthquakesView], ["stations", stationsView]] : []);
const BUILDERS = new Map([
  ...OF_CATALOGUE,
  ["correct", correctView],
  ["instruments", instrumentsView],
  ...Object.keys(config.kinds).map((kind) => [kind, identifyView]),
]);
const views = new Map();
const visitors = new Map();
const links = Object.values(config.kinds).map(({ name, label }) => element("a", { href: `#${name}` }, label));
document.querySelector("nav a[href='#correct']").after(...links);
for (const link of document.querySelectorAll("[data-catalogue]")) link.hidden = !config.has_catalogue;

function decoded(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

function show() {
  const [first, ...rest] = location.hash.slice(1).split("/").map(decoded);
  const name = BUILDERS.has(first) ? first : "correct";
  if (!views.has(name)) {
    views.set(name, document.querySelector("main").appendChild(element("section")));
    const visitor = BUILDERS.get(name)(views.get(name), name);
    if (OF_CATALOGUE.has(name)) visitors.set(name, visitor);
  }
  const returning = views.get(name).hidden;
  for (const [each, view] of views) view.hidden = each !== name;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${name}` ? "page" : null;
  visitors.get(name)?.(rest, returning);
  document.title = `${rest[0] ?? views.get(name).querySelector("h1").textContent} · kalmotion`;
}

if (config.has_catalogue && !location.hash) {
  const { events } = await get(`${EVENTS}?limit=1`).catch(() => ({ events: [] }));
  if (events.length && !location.hash) history.replaceState(null, "", "#earthquakes");
}
addEventListener("hashchange", show);
show();
