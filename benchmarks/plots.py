"""What the two drawings that bypass Matplotlib and Plotly save: a record's figures, and the thumbnails of a table.

python benchmarks/plots.py
"""

import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import matplotlib as mpl
import numpy as np
import plotly.offline
from matplotlib.figure import Figure

import kalmotion
from kalmotion.exports.reports import drawing, figures, stations, svg

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
from browsing import chromium
from simulate import recorded, trace

ROUNDS, STATIONS = 7, 103
THUMBNAILS = """async ([points, count]) => {
  const [x, y] = [0, 1].map((at) => points.split(" ").map((pair) => Number(pair.split(",")[at])));
  const layout = { width: 120, height: 28, margin: { l: 0, r: 0, t: 0, b: 0 }, xaxis: { visible: false }, yaxis: { visible: false } };
  const timed = async (draw) => {
    document.body.replaceChildren();
    const start = performance.now();
    for (let at = 0; at < count; at++) await draw(document.body.appendChild(document.createElement("div")));
    document.body.getBoundingClientRect();
    return (performance.now() - start) / 1000;
  };
  return [
    await timed((cell) => (cell.innerHTML = `<svg width="120" height="28"><polyline points="${points}"/></svg>`)),
    await timed((cell) => Plotly.newPlot(cell, [{ x, y, mode: "lines" }], structuredClone(layout), { staticPlot: true })),
  ];
}"""  # noqa: E501


class MatplotlibPanel:
    """The calls of `svg.Panel`, on an Axes."""

    def __init__(self, axes):
        self.axes = axes

    def line(self, x, y, colour, width=1.0, dashes=""):
        self.axes.plot(x, np.minimum(y, 1e30), color=colour, linewidth=width, dashes=[*map(float, dashes.split())])

    def band(self, x, low, high, colour):
        self.axes.fill_between(x, low, high, color=colour, alpha=0.22, linewidth=0)

    def rings(self, x, y, colour):
        self.axes.plot(x, y, "o", color=colour, fillstyle="none")

    def shade(self, begin, end, colour, opacity):
        self.axes.axvspan(begin, end, color=colour, alpha=opacity)

    def note(self, x, row, words):
        self.axes.text(x, 0.9 - 0.1 * row, words, transform=self.axes.get_xaxis_transform())


class MatplotlibFigure:
    """The calls of `svg.Figure`, as cheaply as Matplotlib allows: no layout engine and no minor ticks."""

    def __init__(self, rows, columns, height):
        self.figure, self.shape = Figure((drawing.WIDTH, height / 100)), (rows, columns)

    def panel(self, row, column, x, y, title=""):
        axes = self.figure.add_subplot(*self.shape, row * self.shape[1] + column + 1)
        for name, axis in {"x": x, "y": y}.items():
            limits = np.array([axis.low, axis.high])
            drawing.logarithmic(axes, name if axis.logarithmic else "")
            axes.set(**{f"{name}lim": 10**limits if axis.logarithmic else limits, f"{name}ticks": axis.ticks()})
        axes.minorticks_off()
        axes.set(xlabel=x.label, ylabel=y.label)
        axes.set_title(title, y=1)
        axes.tick_params(labelbottom=row == self.shape[0] - 1)
        return MatplotlibPanel(axes)

    def legend(self, entries):
        self.figure.legend([mpl.lines.Line2D([], [], color=each[1]) for each in entries], [each[0] for each in entries])

    def as_image(self):
        return drawing.as_image(self.figure)


def seconds(*jobs):
    """The median processor time of each. They take turns, after a round that warms them."""

    def timed(job):
        start = time.process_time()
        job()
        return time.process_time() - start

    return np.median([[timed(job) for job in jobs] for _ in range(ROUNDS + 1)][1:], axis=0)


def records(traces, folder):
    """A batch's work for one record: correct it, and write its report."""

    def report(canvas):
        with mock.patch.object(figures, "Figure", canvas):
            kalmotion.save(kalmotion.correct(traces, units="m/s2"), folder, "html")

    own, other = seconds(lambda: report(svg.Figure), lambda: report(MatplotlibFigure))
    print(f"a record and its report: {own:.2f} s, and {other:.2f} s with Matplotlib, or {other / own:.1f} times that")


def thumbnails(record):
    points = stations.Row.of(record, "epicentral").thumbnail

    def with_matplotlib():
        for _ in range(STATIONS):
            axes = Figure((1.2, 0.28)).add_axes((0, 0, 1, 1))
            axes.plot(*np.array([pair.split(",") for pair in points.split()], float).T)
            axes.set_axis_off()
            drawing.as_image(axes.figure)

    own, other = seconds(lambda: [stations.Row.of(record, "epicentral") for _ in range(STATIONS)], with_matplotlib)
    print(f"{STATIONS} thumbnails in a report: {own:.2f} s, and {other:.2f} s with Matplotlib: {other / own:.0f} times")
    with chromium() as browser:
        page = browser.new_page()
        page.add_script_tag(content=plotly.offline.get_plotlyjs())
        own, other = np.median([page.evaluate(THUMBNAILS, [points, STATIONS]) for _ in range(3)], axis=0)
    print(f"{STATIONS} thumbnails in the page: {own:.3f} s, and {other:.2f} s with Plotly, or {other / own:.0f} times")


if __name__ == "__main__":
    components = [trace(recorded(seed), f"HN{letter}") for seed, letter in enumerate("ENZ")]
    with tempfile.TemporaryDirectory() as scratch, drawing.styled(), mpl.rc_context({"svg.fonttype": "none"}):
        records(components, scratch)
        thumbnails(kalmotion.correct(components, units="m/s2").records[0])
