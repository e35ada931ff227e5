// How the map, the plots and the table tell which records ShakeMap uses.

import { plainly } from "./numbers.js";
import { asText, GREY } from "./plots.js";

export const isUsed = (row) => row.shakemap.status === "used";

// Why ShakeMap does not use it, or else why a person should look.
export const whyOf = (row) => plainly(row.shakemap.reason ?? (row.verdict === "good" ? "" : row.verdict_reason));

// The same as further lines of a tooltip, which Plotly does not wrap.
export const whyLines = (row) => (whyOf(row).match(/\S.{0,44}(?=\s|$)|\S+/g) ?? []).map((part) => `<br>${asText(part)}`).join("");

export const cross = (size) => ({ symbol: "x-thin-open", size, color: "#1b1f23", line: { width: 2 } });
export const square = (size) => ({ symbol: "square-open", size, color: GREY, line: { width: 1.5 } });
