// A peak against distance, with the stations' own trend and those that lie off it.

import { cross, square, whyLines } from "./event-marks.js";
import { labelled, unitIn, words } from "./numbers.js";
import { asText, colour, GREY, line, logAxis, plot } from "./plots.js";

const NEAREST = 500; // m: a logarithmic axis has no place for a station on the fault

export const distanceName = ({ rupture }) => (rupture ? "Rupture distance" : "Epicentral distance");

export function peaksPlot(overview, peak, system, open) {
  const [unit, factor] = unitIn(system, words.MEASURES[peak][1]);
  const placed = overview.records.filter((row) => row.distance !== null && row[peak]);
  const named = placed.filter((row) => row.outlier).length <= 4;
  const points = (name, rows, marker) => ({
    name,
    mode: "markers+text",
    marker,
    x: rows.map((row) => Math.max(row.distance, NEAREST) / 1000),
    y: rows.map((row) => factor * row[peak]),
    text: rows.map((row) => (row.outlier && named ? asText(row.id) : "")),
    hovertext: rows.map((row) => asText(row.id) + whyLines(row)),
    customdata: rows.map((row) => row.index),
    textposition: "middle left",
    cliponaxis: false,
    hovertemplate: `%{hovertext}<br>%{y:.3~g} ${unit} at %{x:.3~g} km<extra></extra>`,
  });
  const { good, doubtful, unusable, left_out } = Object.groupBy(placed, (row) => row.mark);
  const trend = overview.trends[peak];
  // Made anew for each drawing: given the same arrays again, Plotly does not work out the axes' ranges.
  const traces = () => [
    trend && line("trend", trend.distance.map((each) => each / 1000), trend.peak.map((each) => factor * each), { color: GREY }, { hoverinfo: "skip" }),
    left_out && points("left out", left_out, square(8)),
    good && points("good", good, { color: colour(0), size: 7, opacity: 0.8 }),
    doubtful && points("doubtful", doubtful, { color: colour(1), size: 10, symbol: "diamond" }),
    unusable && points("unusable", unusable, cross(8)),
  ].filter(Boolean);
  const layout = () => ({
    xaxis: logAxis(`${distanceName(overview)}, km`, { dtick: "D2" }),
    yaxis: logAxis(labelled(peak.toUpperCase(), unit), { dtick: spansDecades(placed.map((row) => row[peak])) ? 1 : "D2" }),
    hovermode: "closest",
    showlegend: peak === "pga",
  });
  return plot(`${peak.toUpperCase()} against distance`, 265, () => [traces(), layout()], { plotly_click: ({ points }) => open(points[0].customdata) });
}

const spansDecades = (values) => Math.max(...values) > 200 * Math.min(...values);
