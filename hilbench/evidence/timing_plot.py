"""Draws a response against its deadline: the stimulus, the lines, and the sweep that it was the worst of."""

import itertools
import math
from collections.abc import Sequence

from hilbench.core.interval import Interval, judge
from hilbench.core.journal import SweepPoint, TimingPlot
from hilbench.core.units import display_scale, format_quantity
from hilbench.evidence.svg import COLOURS, GRID, INK, MUTED, Axis, Canvas, Point, ticks

_WIDTH, _LEFT, _RIGHT = 780, 74, 756
_TOP = 36
_STIMULUS_HEIGHT, _LANE_HEIGHT, _RESPONSE_HEIGHT, _SWEEP_HEIGHT = 128, 48, 40, 130
_STIMULUS, _LIMIT, _WINDOW = "#2563eb", "#7c3aed", "#12b76a"


def timing_svg(plot: TimingPlot) -> str:
    canvas = Canvas()
    time = _time_axis(plot)
    lanes_top = _TOP + _STIMULUS_HEIGHT + _RESPONSE_HEIGHT
    bottom = lanes_top + _LANE_HEIGHT * len(plot.lanes) + 8
    _draw_time_axis(canvas, time, bottom)
    _draw_window(canvas, plot, time, bottom)
    _draw_stimulus(canvas, plot, time)
    for row, (label, levels) in enumerate(plot.lanes.items()):
        _draw_lane(canvas, label, levels, time, lanes_top + row * _LANE_HEIGHT, MUTED if row else INK)
    _draw_response(canvas, plot, time, lanes_top - 10, bottom)
    _draw_breaks(canvas, time, bottom)
    height = bottom + 50
    if points := [point for point in plot.sweep if math.isfinite(point.position)]:
        _draw_sweep(canvas, plot, points, height + 40)
        height += _SWEEP_HEIGHT + 90
    return canvas.render(_WIDTH, height)


def _time_axis(plot: TimingPlot) -> Axis:
    """Time far from the window is squeezed, so that 10 ms stays readable beside a response of 1 s."""
    deadline_s = plot.deadline_s if 0 < plot.deadline_s < math.inf else 1e-3
    seen = [1.08 * end for end in (plot.response_s.low, plot.response_s.high)]
    marks = [mark for mark in (plot.start_s, plot.end_s, *seen) if math.isfinite(mark)]
    start, end = min([-0.1 * deadline_s, *marks]), max([1.15 * deadline_s, *marks])
    knots: list[Point] = [(start, _LEFT), (end, _RIGHT)]
    if start < -1.5 * deadline_s:
        knots.insert(1, (-0.3 * deadline_s, _LEFT + 130))
    if end > 4 * deadline_s:
        knots.insert(-1, (1.5 * deadline_s, _RIGHT - 330))
    return Axis([value for value, _ in knots], [pixel for _, pixel in knots])


def _draw_time_axis(canvas: Canvas, time: Axis, bottom: float) -> None:
    last_x = -math.inf
    for low, high in itertools.pairwise(time.values):
        for tick in ticks(low, high, (time(high) - time(low)) / 60):
            if (x := time(tick)) - last_x > 48:
                canvas.line([(x, _TOP), (x, bottom + 4)], GRID)
                canvas.text((x, bottom + 19), format_quantity(tick, "s") if tick else "0", anchor="middle")
                last_x = x
    canvas.line([(_LEFT, bottom), (_RIGHT, bottom)], MUTED)
    caption = "time from the stimulus" + (" (the scale changes at //)" if len(time.values) > 2 else "")
    canvas.text(((_LEFT + _RIGHT) / 2, bottom + 39), caption, anchor="middle")


def _draw_breaks(canvas: Canvas, time: Axis, bottom: float) -> None:
    for x in time.pixels[1:-1]:
        for shift in (-2.5, 2.5):
            canvas.line([(x + shift - 3, bottom + 6), (x + shift + 3, bottom - 6)], INK, 1.3)


def _draw_window(canvas: Canvas, plot: TimingPlot, time: Axis, bottom: float) -> None:
    left, right = time(0), time(plot.deadline_s)
    canvas.box((left, _TOP - 24), (right, bottom), _WINDOW, 0.11)
    for x in (left, right):
        canvas.line([(x, _TOP - 24), (x, bottom)], _WINDOW)
    label = f"{format_quantity(plot.deadline_s, 's')} allowed"
    canvas.text(((left + right) / 2, _TOP - 7), label, "#067647", "middle", bold=True)


def _draw_stimulus(canvas: Canvas, plot: TimingPlot, time: Axis) -> None:
    samples = [(at_s, value) for at_s, value in plot.stimulus if math.isfinite(value)]
    limit = plot.stimulus_limit if plot.stimulus_limit is not None and math.isfinite(plot.stimulus_limit) else None
    values = [value for _, value in samples] + ([] if limit is None else [limit])
    canvas.text((_LEFT + 4, _TOP + 13), plot.stimulus_label, _STIMULUS, bold=True)
    if not values:
        return
    margin = 0.2 * (max(values) - min(values)) + 1e-4 * (abs(max(values)) or 1)
    level = Axis([min(values) - margin, max(values) + margin], [_TOP + _STIMULUS_HEIGHT, _TOP + 20])
    _draw_value_axis(canvas, level, plot.stimulus_unit)
    # A stimulus just past its limit hides the limit's line, so each gets its figure, on its own side.
    ends_above = limit is None or not samples or samples[-1][1] >= limit
    if limit is not None:
        canvas.line([(_LEFT, level(limit)), (_RIGHT, level(limit))], _LIMIT, 1.2, dashed=True)
        label = f"limit {format_quantity(limit, plot.stimulus_unit)}"
        canvas.text((_RIGHT, level(limit) + (16 if ends_above else -7)), label, _LIMIT, "end")
    for _, value in samples[-1:]:
        label = format_quantity(value, plot.stimulus_unit)
        canvas.text((_RIGHT, level(value) + (-7 if ends_above else 16)), label, _STIMULUS, "end")
    canvas.line(_steps([(time(at_s), level(value)) for at_s, value in samples]), _STIMULUS, 2)


def _draw_value_axis(canvas: Canvas, level: Axis, unit: str) -> None:
    divisor, shown_unit = display_scale(max(map(abs, level.values)), unit)
    for tick in ticks(level.values[0], level.values[-1], 5):
        canvas.line([(_LEFT - 4, level(tick)), (_RIGHT, level(tick))], GRID)
        canvas.text((_LEFT - 8, level(tick) + 4), f"{tick / divisor:.6g} {shown_unit}", anchor="end")


def _draw_lane(
    canvas: Canvas, label: str, levels: Sequence[tuple[float, bool]], time: Axis, top: float, colour: str
) -> None:
    high, low = top + 25, top + 44
    canvas.text((_LEFT + 4, top + 18), label, colour, bold=True)
    canvas.text((_LEFT - 8, high + 5), "on", anchor="end")
    canvas.text((_LEFT - 8, low + 3), "off", anchor="end")
    if outline := _steps([(time(at_s), high if level else low) for at_s, level in levels]):
        canvas.area([(outline[0][0], low), *outline, (_RIGHT, low)], colour, 0.1)
        canvas.line(outline, colour, 2)


def _steps(points: list[Point]) -> list[Point]:
    """Each value holds until the next. Of the points in one pixel's column, the extremes and the last are kept."""
    outline: list[Point] = []
    for x, column in itertools.groupby(points, key=lambda point: round(point[0] * 2) / 2):
        heights = [y for _, y in column]
        if x <= _LEFT:
            heights = heights[-1:]
        outline += [(x, outline[-1][1])] if outline else []
        outline += [(x, y) for y, _ in itertools.groupby((min(heights), max(heights), heights[-1]))]
    return [*outline, (_RIGHT, outline[-1][1])] if outline else []


def _draw_response(canvas: Canvas, plot: TimingPlot, time: Axis, y: float, bottom: float) -> None:
    response = plot.response_s
    colour = COLOURS[judge(response, "<=", plot.deadline_s)]
    if math.isfinite(response.low) and math.isfinite(response.high):
        tip, label = time(response.middle), f"response: {response.describe('s')}"
        canvas.box((time(response.low), y - 6), (time(response.high), bottom), colour, 0.18)
        canvas.line([(tip, y - 6), (tip, bottom)], colour, 1.2, dashed=True)
    elif response.high == math.inf and response.low > -math.inf:
        waited = f" within {format_quantity(response.low, 's')}" if math.isfinite(response.low) else ""
        tip, label = _RIGHT, f"no response{waited}"
    else:
        canvas.text((time(0) + 6, y - 9), f"response: {response.describe('s')}", colour, bold=True)
        return
    canvas.line([(time(0), y), (tip, y)], colour, 2)
    back = -math.copysign(min(9, abs(tip - time(0))), tip - time(0))
    canvas.area([(tip, y), (tip + back, y - 4.5), (tip + back, y + 4.5)], colour)
    if time(response.high) > _RIGHT - 240:
        canvas.text((max(tip, _LEFT + 240) - 6, y - 10), label, colour, "end", bold=True)
    else:
        canvas.text((max(time(response.high), time(0)) + 8, y + 4), label, colour, bold=True)


def _draw_sweep(canvas: Canvas, plot: TimingPlot, points: list[SweepPoint], top: float) -> None:
    bottom = top + _SWEEP_HEIGHT
    ends = [plot.deadline_s, *(end for point in points for end in (point.response_s.low, point.response_s.high))]
    finite = [0.0, *(end for end in ends if math.isfinite(end))]
    level = Axis([min(finite), 1.2 * max(finite) or 1], [bottom, top])
    first, last = min(point.position for point in points), max(point.position for point in points)
    margin = 0.025 * (last - first) + 1e-6 * abs(last) or 1
    place = Axis([first - margin, last + margin], [_LEFT, _RIGHT])
    canvas.line([(16, top - 36), (_WIDTH - 16, top - 36)], GRID)
    canvas.text((_LEFT + 4, top - 12), f"All {len(points)} responses of the sweep; the worst is above", INK, bold=True)
    _draw_value_axis(canvas, level, "s")
    canvas.box((_LEFT, level(plot.deadline_s)), (_RIGHT, level(0)), _WINDOW, 0.11)
    canvas.line([(_LEFT, level(plot.deadline_s)), (_RIGHT, level(plot.deadline_s))], _WINDOW)
    canvas.text((_RIGHT, top - 12), f"shaded: the {format_quantity(plot.deadline_s, 's')} allowed", "#067647", "end")
    canvas.line([(_LEFT, bottom), (_RIGHT, bottom)], MUTED)
    whole = all(point.position == round(point.position) for point in points)
    for tick in ticks(first - margin, last + margin, 10):
        if not whole or tick == round(tick):
            canvas.line([(place(tick), bottom), (place(tick), bottom + 4)], MUTED)
            canvas.text((place(tick), bottom + 19), f"{tick:.6g}", anchor="middle")
    never = " (▲: no response)" if math.inf in ends else ""
    canvas.text(((_LEFT + _RIGHT) / 2, bottom + 39), plot.sweep_label + never, anchor="middle")
    for point in points:
        colour = COLOURS[judge(point.response_s, "<=", plot.deadline_s)]
        _draw_point(canvas, place(point.position), point.response_s, level, colour, 3.5 if len(points) < 60 else 2.2)


def _draw_point(canvas: Canvas, x: float, response: Interval, level: Axis, colour: str, radius: float) -> None:
    if math.isfinite(response.low) and math.isfinite(response.high):
        canvas.line([(x, level(response.low)), (x, level(response.high))], colour, 1.2)
        canvas.dot((x, level(response.middle)), radius, colour)
    else:
        top = level.pixels[-1]
        canvas.area([(x, top), (x - radius - 1, top + 8), (x + radius + 1, top + 8)], colour)
