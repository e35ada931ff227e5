// The stations by PGA, around the source. The projection is equirectangular, true at the frame's middle.

import { box, element, note } from "./dom.js";
import { cross, square, whyLines } from "./event-marks.js";
import { number } from "./numbers.js";
import { asText, axis, line, plot } from "./plots.js";

const SHAPE = 4 / 3; // width over height, as the frame has
const LONGEST_ARROW = 0.11; // of the width
const [INK, ACCENT] = ["#1b1f23", "#005a8e"];
const NAME_ROOM = [0.07, 0.04]; // of the width and the height
const G = 9.80665;
// Each class's least PGA in g. The classes are those of the report, and darken in order.
const CLASSES = [[0, "#ffffe0"], [0.003, "#fee38b"], [0.01, "#fdae4b"], [0.03, "#f0692b"], [0.1, "#c21f30"], [0.3, "#5c0a3c"]];

// `show` writes a value with its unit, `open` hears of a click on a station, and `current` gives the one that is open.
export function eventMap({ map, records, event, rupture }, zoom, show, open, current) {
  const { west, south, east, north } = zoom > 1 ? around(event, map.frame, zoom) : map.frame;
  const near = (longitude) => longitude - 360 * Math.round((longitude - (west + east) / 2) / 360);
  const across = (share) => west + share * (east - west);
  const foot = south + 0.07 * (north - south);
  const placed = records.filter((row) => row.station).sort((a, b) => a.pga - b.pga);
  const moved = placed.filter((row) => row.offset && row.mark !== "unusable");
  const marked = (...names) => placed.filter((row) => names.includes(row.mark));
  const longest = Math.max(...moved.map(({ offset }) => Math.hypot(offset.east, offset.north)));
  const mapWidth = (SHAPE * map.height) / zoom;
  const bar = roundBelow(mapWidth / 4);

  const outline = (name, points, style, more) =>
    line(name, points.map(([longitude]) => near(longitude)), points.map(([, latitude]) => latitude), style, { hoverinfo: "skip", ...more });
  const marks = (name, places, marker, more = { hoverinfo: "skip" }) =>
    ({ name, mode: "markers", x: places.map((each) => near(each.longitude)), y: places.map((each) => each.latitude), marker, ...more });
  const places = (rows) => rows.map((row) => row.station);
  const stations = (name, rows, marker) =>
    marks(name, places(rows), marker, {
      customdata: rows.map((row) => row.index),
      text: rows.map((row) => asText(`${row.id}: ${row.pga === null ? "rejected" : show(row.pga, "m/s²")}`) + whyLines(row)),
      hoverinfo: "text",
    });
  const kept = marked("good", "doubtful");
  const colours = kept.map((row) => CLASSES.findLast(([least]) => row.pga >= least * G)[1]);
  const framed = placed.filter(({ station }) => west < near(station.longitude) && near(station.longitude) < east && south < station.latitude && station.latitude < north);
  const crowds = ({ station: a }, { station: b }) =>
    Math.abs(near(a.longitude) - near(b.longitude)) < NAME_ROOM[0] * (east - west) && Math.abs(a.latitude - b.latitude) < NAME_ROOM[1] * (north - south);
  // Where names would overlap, one in doubt goes first, and then the strongest.
  const named = [];
  for (const row of framed.toReversed().sort((a, b) => (a.verdict === "good") - (b.verdict === "good"))) {
    if (!named.some((other) => crowds(row, other))) named.push(row);
  }
  const names = { mode: "markers+text", text: named.map((row) => asText(row.id.split(".")[1] || row.id)), textposition: "top center", hoverinfo: "skip" };
  const traces = (size) => [
    outline("land", map.land.flatMap((points) => [...points, points[0], [NaN, NaN]]), { width: 0 }, { fill: "toself", fillcolor: "#fbfaf6" }),
    outline("coast", map.coast.flatMap((points) => [...points, [NaN, NaN]]), { color: "#5f8aa8", width: 1.2 }),
    ...(rupture ?? []).map((points) => outline("rupture", [...points, points[0]], { color: "#7b3294", width: 2 }, { fill: "toself", fillcolor: "#7b32941f" })),
    outline("scale", [[across(0.12), foot], [across(0.12 + bar / mapWidth), foot]], { color: INK }, { mode: "lines+markers", marker: { symbol: "line-ns-open" } }),
    stations("left out", marked("left_out"), square(size)),
    stations("station", kept, { size, color: colours, line: { color: INK, width: 0.8 } }),
    stations("unusable", marked("unusable"), cross(0.8 * size)),
    marks("doubtful", places(marked("doubtful")), { symbol: "circle-open", size: 1.7 * size, color: "#b34700", line: { width: 2 } }),
    marks("current", places(placed.filter((row) => row.index === current())), { symbol: "circle-open", size, color: ACCENT, line: { width: 3 } }),
    marks("names", places(named), { size, opacity: 0 }, { ...names, textfont: { size: 0.85 * size } }),
    marks("epicentre", event ? [event] : [], { symbol: "star", size: 1.4 * size, color: INK, line: { color: "#fff", width: 1 } }),
  ];

  const arrow = (width, name, x, y, offset) => {
    const [dx, dy] = [offset.east * (east - west), offset.north * SHAPE * (north - south)].map((each) => (LONGEST_ARROW * each) / longest);
    const pixels = (width * LONGEST_ARROW * Math.hypot(offset.east, offset.north)) / longest;
    const look = { arrowhead: 2, arrowwidth: Math.min(2, width / 300), arrowsize: Math.min(Math.max(pixels / 20, 0.3), 0.9), arrowcolor: ACCENT };
    return { name, text: "", ax: x, ay: y, x: x + dx, y: y + dy, axref: "x", ayref: "y", ...look };
  };
  const words = (name, share, text) => ({ name, text, x: across(share), y: foot, xanchor: "left", yanchor: "bottom", xshift: 3, yshift: 2, showarrow: false });
  const degrees = (from, to, sides, wrap = (value) => value) => {
    const step = roundBelow((to - from) / 3);
    const tickvals = Array.from({ length: Math.floor(to / step) - Math.floor(from / step) }, (_, at) => (Math.floor(from / step) + 1 + at) * step);
    const ticktext = tickvals.map(wrap).map((value) => `${Number(Math.abs(value).toFixed(3))}°${sides[Number(value < 0)]}`);
    return axis("", { range: [from, to], fixedrange: true, zeroline: false, ticklabelposition: "inside", tickangle: 0, tickvals, ticktext });
  };
  const layout = (width) => ({
    height: width / SHAPE,
    margin: { l: 1, r: 1, t: 1, b: 1 },
    font: { family: "system-ui, sans-serif", size: Math.min(12, width / 40), color: INK },
    plot_bgcolor: "#e1edf5",
    dragmode: false,
    hovermode: "closest",
    showlegend: false,
    xaxis: degrees(west, east, "EW", (longitude) => longitude - 360 * Math.round(longitude / 360)),
    yaxis: degrees(south, north, "NS"),
    annotations: [
      words("scale", 0.12, `${number(bar / 1000, 1)} km`),
      ...moved.map(({ station, offset }) => arrow(width, "offset", near(station.longitude), station.latitude, offset)),
      ...(moved.length ? [arrow(width, "key", across(0.84), foot, { east: roundBelow(longest), north: 0 }), words("key", 0.84, show(roundBelow(longest), "m", 1))] : []),
    ],
  });
  const content = (width) => [traces(width / 52), layout(width)];
  const drawing = plot("Map of the stations by PGA", 0, content, { plotly_click: ({ points }) => open(points[0].customdata) });
  drawing.classList.add("map");
  drawing.style.height = ""; // it follows the width
  const swatch = ([least, colour], at) =>
    element("span", {}, element("i", { style: `background: ${colour}` }), at ? `≥ ${show(least * G, "m/s²", 2)}` : `< ${show(CLASSES[1][0] * G, "m/s²", 2)}`);
  const missing = records.length - placed.length;
  return box(
    "",
    drawing,
    box("legend quiet", "PGA:", CLASSES.map(swatch)),
    note(
      event && "The star is the epicentre. ",
      rupture && "The purple outline is the rupture. ",
      event && "ShakeMap uses the coloured dots. ",
      marked("doubtful").length > 0 && "A ring marks a doubtful record. ",
      marked("unusable").length > 0 && "A cross is an unusable one. ",
      marked("left_out").length > 0 && "A square is one that is left out for another reason. ",
      moved.length > 0 && "Arrows are the resolved components of horizontal offsets. ",
      missing > 0 && `No file gives the place of ${missing} of the records.`,
    ),
  );
}

function around({ longitude, latitude }, { west, south, east, north }, zoom) {
  const middle = longitude - 360 * Math.round((longitude - (west + east) / 2) / 360);
  const stretch = Math.cos(((south + north) * Math.PI) / 360) / Math.max(Math.cos((latitude * Math.PI) / 180), 0.05);
  const [across, up] = [(stretch * (east - west)) / 2 / zoom, (north - south) / 2 / zoom];
  return { west: middle - across, south: latitude - up, east: middle + across, north: latitude + up };
}

// The greatest of 1, 2, 5, 10, 20 and so on that does not exceed `most`.
function roundBelow(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return Number((power * ([5, 2].find((step) => step * power <= most) ?? 1)).toPrecision(1));
}
