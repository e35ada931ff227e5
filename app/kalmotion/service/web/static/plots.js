// Plotly, in the page's style.

import { element } from "./dom.js";
import { words } from "./numbers.js";

export const GREY = "#767676";
export const colour = (at) => words.COLOURS[at % words.COLOURS.length];
export const dash = (at) => ["solid", "dash", "dashdot", "dot"][at % 4];

// Plotly reads some tags and entities in any label.
export const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// On a touch screen a drag must scroll the page.
export const DRAGS = !matchMedia("(pointer: coarse)").matches;

export function axis(title, more = {}) {
  const look = { gridcolor: "#ebedef", zerolinecolor: "#c5cad0", linecolor: "#98a1aa", showline: true, mirror: true };
  return { title: { text: title, standoff: 6 }, exponentformat: "SI", minexponent: 4, ...look, ...more };
}

export const logAxis = (title, more = {}) => axis(title, { type: "log", dtick: 1, tickformat: "~g", ...more });
export const line = (name, x, y, style, more = {}) => ({ name: asText(name), x, y, mode: "lines", line: { width: 1.5, ...style }, ...more });

const resizing = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    // One that is not drawn yet may still be on its way to the page.
    if (!target.isConnected && target.data) {
      resizing.unobserve(target);
      Plotly.purge(target);
    } else if (target.clientWidth) {
      target.draw();
    }
  }
});

// `content` gives the traces and the layout for a width. It is drawn once it has one, and again on `draw()`.
export function plot(name, height, content, listeners = {}) {
  const holder = element("div", { className: "plot", role: "img", "aria-label": name });
  let listening = false;
  holder.style.height = `${height}px`;
  holder.draw = async () => {
    const width = holder.clientWidth;
    if (!width) return;
    const [traces, layout] = content(width);
    const common = {
      width,
      height,
      colorway: words.COLOURS,
      dragmode: DRAGS && "zoom",
      font: { family: "system-ui, sans-serif", size: 12, color: "#1b1f23" },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", bgcolor: "#0000" },
      margin: { l: 62, r: 8, t: 8, b: 40 },
    };
    await Plotly.react(holder, traces, { ...common, ...layout }, { displayModeBar: false, showTips: false, doubleClick: "autosize" });
    if (!listening) for (const [event, listener] of Object.entries(listeners)) holder.on(event, listener);
    listening = true;
  };
  resizing.observe(holder);
  return holder;
}
