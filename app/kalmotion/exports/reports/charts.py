"""The figures of an earthquake: its map, and a peak against distance."""

from bisect import bisect
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from kalmotion.core.arrays import Floats
from kalmotion.core.units import G
from kalmotion.earthquake.coast import coastlines
from kalmotion.exports.files import printable
from kalmotion.exports.reports import drawing
from kalmotion.exports.reports.geometry import (
    LEAST_DISTANCE,
    METRES_A_DEGREE,
    MapFrame,
    map_frame,
    trend_line,
    unwrapped,
)
from kalmotion.exports.reports.pages import Units
from kalmotion.exports.reports.stations import Row
from kalmotion.results.correction import CorrectionResult
from kalmotion.results.words import COLOURS, plainly

# Half a decade each. They darken as they rise, so they also read in grey and with any colour vision.
PGA_STEPS = [G * each for each in (0.003, 0.01, 0.03, 0.1, 0.3)]
PGA_COLOURS = ["#ffffe0", "#fee38b", "#fdae4b", "#f0692b", "#c21f30", "#5c0a3c"]
MAP_SHAPE = 1.6  # width over height
LONGEST_ARROW = 0.55  # inches
RIM = 0.012  # of the map's height: an arrow starts so far from its station, so that a short one is not hidden
ROUND_STEPS = [1, 2, 5, 10]
MARKS = {  # the symbol, its edge's colour and width, and its layer
    "left_out": ("s", drawing.GREY, 0.8, 2.1),
    "good": ("o", "black", 0.35, 2.2),
    "doubtful": ("o", "black", 1.5, 2.2),
    "unusable": ("x", "black", 1.2, 2.3),
}


def station_map(head: CorrectionResult, placed: Sequence[Row], units: Units) -> Figure:
    """Return the map of the stations by PGA. It is equirectangular, which is close enough over one earthquake."""
    assert head.event
    figure, ((axes,),) = drawing.panels(1, 1, 5.0)
    epicentre, frame = (head.event.longitude, head.event.latitude), map_frame(head, placed, MAP_SHAPE)
    places = [(row.station.longitude, row.station.latitude) for row in placed if row.station]
    stations, *outlines = (unwrapped(each, head.event.longitude) for each in (places, *(head.rupture or ())))
    _graticule(axes, frame)
    for line in coastlines(*frame):
        axes.plot(*line.T, color="#7a93a5", linewidth=0.8, gid="coast")
    for outline in outlines:
        axes.fill(*outline.T, facecolor="#009e7322", edgecolor="#009e73", linewidth=1.2, zorder=2, gid="rupture")
    _dots(axes, stations, placed, size=7, name_share=0.15)
    _arrows(axes, stations, placed, units)
    axes.plot(*epicentre, "*", color="#1b1f23", markersize=16, markeredgecolor="white", markeredgewidth=0.6, zorder=4)
    classes = ScalarMappable(BoundaryNorm(PGA_STEPS, len(PGA_COLOURS), extend="both"), ListedColormap(PGA_COLOURS))
    key = figure.colorbar(classes, ax=axes, location="bottom", shrink=0.4, aspect=25, pad=0.02, extendfrac="auto")
    key.set_ticks(PGA_STEPS, labels=[units.number(step, "m/s²", 1) for step in PGA_STEPS])
    key.set_label(units.labelled("PGA", "m/s²"))
    return figure


def attenuation(rows: Sequence[Row], peak: str, unit: str, distance: str, units: Units) -> Figure:
    """Return the plot of `peak`, whose SI unit is `unit`, against the named distance, with the stations' own trend."""
    figure, ((axes,),) = drawing.panels(1, 1, 2.6, width=drawing.WIDTH / 2)
    distances, peaks = np.array([(row.distance, getattr(row, peak.lower())) for row in rows]).T
    shown = np.maximum(distances, LEAST_DISTANCE)
    points = np.column_stack([shown / 1000, units.factor(unit) * peaks])
    if line := trend_line(rows, peak.lower()):
        along, expected = line
        axes.plot(along / 1000, units.factor(unit) * expected, "--", color="#555555", gid="trend")
    drawing.logarithmic(axes)
    limits = np.column_stack([points.min(axis=0) / 1.6, points.max(axis=0) * 1.6])
    axes.set(xlim=limits[0], ylim=limits[1], xlabel=f"{distance} distance, km", ylabel=units.labelled(peak, unit))
    for axis, (low, high) in zip((axes.xaxis, axes.yaxis), limits, strict=True):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    _dots(axes, points, rows, size=4.5, name_share=0.4)
    return figure


def _graticule(axes: Axes, frame: MapFrame) -> None:
    """With the scale bar."""
    west, south, east, north = frame
    shrink = MAP_SHAPE * (north - south) / (east - west)
    km_a_degree = shrink * METRES_A_DEGREE / 1000  # of longitude
    axes.set(xlim=(west, east), ylim=(south, north), aspect=1 / shrink)
    axes.locator_params(nbins=6, steps=ROUND_STEPS)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: _degrees((value + 180) % 360 - 180, "EW")))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _degrees(value, "NS") if abs(value) <= 90 else ""))
    kilometres = MaxNLocator(10, steps=ROUND_STEPS).tick_values(0, (east - west) * km_a_degree)[1]
    left, low = west + 0.035 * (east - west), south + 0.035 * (north - south)
    axes.plot([left, left + kilometres / km_a_degree], [low, low], "|-", color="black", gid="scale")
    axes.annotate(f"{kilometres:g} km", (left, low), (4, 4), textcoords="offset points")


def _dots(axes: Axes, points: Floats, rows: Sequence[Row], size: float, name_share: float) -> None:
    """The strongest are drawn last, on top. An outlier is named, which needs `name_share` of the width."""
    for point, row in sorted(zip(points, rows, strict=True), key=lambda each: each[1].pga or 0):
        name = drawing.label(row.id)
        why = row.shakemap.reason or (row.verdict_reason if row.mark == "doubtful" else None)
        tooltip = f"{name}: {printable(plainly(why))}" if why else name
        colour = "none" if row.shakemap.status != "used" else PGA_COLOURS[bisect(PGA_STEPS, row.pga or 0)]
        symbol, edge, width, layer = MARKS[row.mark]
        axes.plot(*point, symbol, mfc=colour, ms=size, mec=edge, mew=width, zorder=layer, gid=f"{row.mark}:{tooltip}")
        if row.outlier:
            on_the_right = (axes.transScale + axes.transLimits).transform(point)[0] > 1 - name_share
            shift, side = (-size, "right") if on_the_right else (size, "left")
            text = axes.annotate(name, point, (shift, 0), textcoords="offset points", ha=side, va="center", zorder=5)
            text.set_in_layout(False)


def _arrows(axes: Axes, stations: Floats, rows: Sequence[Row], units: Units) -> None:
    moved = [(*place, *(row.offset or ())) for place, row in zip(stations, rows, strict=True) if _has_arrow(row)]
    if not moved:
        return
    x, y, east, north = np.transpose(moved)
    lengths = np.hypot(east, north)
    rim = RIM * np.ptp(axes.get_ylim()) / lengths
    starts = x + rim * east * float(axes.get_aspect()), y + rim * north
    sizes = {"units": "inches", "width": 0.016, "headwidth": 4.5, "scale": lengths.max() / LONGEST_ARROW}
    arrows = axes.quiver(*starts, east, north, color=COLOURS[0], zorder=3, clip_on=False, gid="arrows", **sizes)
    arrows.set_in_layout(False)  # unclipped, their bounds would crowd the map out of the figure
    words = f"offset of {units.number(lengths.max(), 'm', 2)} {units.name('m')}"
    axes.quiverkey(arrows, 0.9, 0.035, lengths.max(), words, labelsep=0.05)


def _has_arrow(row: Row) -> bool:
    return row.mark != "unusable" and any(row.offset or ())


def _degrees(value: float, sides: str) -> str:
    return f"{abs(round(value, 4)):g}°{sides[1] if value < 0 else sides[0]}"
