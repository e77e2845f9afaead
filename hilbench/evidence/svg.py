"""The few SVG shapes that the plots are made of, and their axes."""

import bisect
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hilbench.core.interval import Verdict
from hilbench.evidence.markup import escape

INK = "#1f2937"
MUTED = "#667085"
GRID = "#e4e7ec"
COLOURS = {
    Verdict.PASS: "#15803d",
    Verdict.FAIL: "#d92d20",
    Verdict.INCONCLUSIVE: "#b45309",
    Verdict.ERROR: "#b45309",
    Verdict.SKIPPED: MUTED,
}

Point = tuple[float, float]


@dataclass(frozen=True)
class Axis:
    """Maps rising values to pixels, in straight pieces. Values beyond the ends stay at the ends."""

    values: Sequence[float]
    pixels: Sequence[float]

    def __call__(self, value: float) -> float:
        value = min(value, self.values[-1]) if value > self.values[0] else self.values[0]
        piece = min(bisect.bisect_right(self.values, value), len(self.values) - 1)
        (low, high), (first, last) = self.values[piece - 1 : piece + 1], self.pixels[piece - 1 : piece + 1]
        return first + (last - first) * (value - low) / (high - low) if high > low else first


def ticks(low: float, high: float, most: float) -> list[float]:
    """Round values from `low` to `high`."""
    if not low < high:
        return []
    least_step = (high - low) / max(most, 1)
    decade = 10.0 ** math.floor(math.log10(least_step))
    step = next(decade * factor for factor in (1, 2, 5, 10, 20) if decade * factor >= least_step)
    return [count * step for count in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


class Canvas:
    def __init__(self) -> None:
        self._shapes: list[str] = []

    def line(self, points: Iterable[Point], colour: str, width: float = 1, *, dashed: bool = False) -> None:
        dashes = ' stroke-dasharray="5 4"' if dashed else ""
        self._shapes.append(
            f'<polyline points="{_points(points)}" fill="none" stroke="{colour}" stroke-width="{width}"{dashes}/>'
        )

    def area(self, points: Iterable[Point], colour: str, opacity: float = 1) -> None:
        self._shapes.append(f'<polygon points="{_points(points)}" fill="{colour}" fill-opacity="{opacity}"/>')

    def box(self, corner: Point, opposite: Point, colour: str, opacity: float = 1) -> None:
        self.area([corner, (opposite[0], corner[1]), opposite, (corner[0], opposite[1])], colour, opacity)

    def dot(self, at: Point, radius: float, colour: str) -> None:
        self._shapes.append(f'<circle cx="{at[0]:.1f}" cy="{at[1]:.1f}" r="{radius}" fill="{colour}"/>')

    def text(self, at: Point, text: str, colour: str = MUTED, anchor: str = "start", *, bold: bool = False) -> None:
        weight = ' font-weight="600"' if bold else ""
        place = f'x="{at[0]:.1f}" y="{at[1]:.1f}" text-anchor="{anchor}"'
        self._shapes.append(f'<text {place} fill="{colour}"{weight}>{escape(text)}</text>')

    def render(self, width: float, height: float) -> str:
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
            'font-family="Inter, \'Segoe UI\', Helvetica, Arial, sans-serif" font-size="13" stroke-linejoin="round">'
            f'<rect width="100%" height="100%" rx="8" fill="#fff"/>{"".join(self._shapes)}</svg>'
        )


def _points(points: Iterable[Point]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
