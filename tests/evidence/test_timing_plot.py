import dataclasses
import math
import re
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilbench.core.interval import Interval, Verdict
from hilbench.core.journal import SweepPoint, TimingPlot
from hilbench.evidence.svg import COLOURS
from hilbench.evidence.timing_plot import timing_svg
from tests.evidence.samples import MARKUP, timing_plot


def shapes(plot, tag):
    return list(ElementTree.fromstring(timing_svg(plot)).iter(f"{{http://www.w3.org/2000/svg}}{tag}"))


def xs(shape):
    return [float(point.split(",")[0]) for point in shape.get("points").split()]


@pytest.mark.parametrize(
    ("response_s", "end_s", "verdict", "label"),
    [
        (0.001, 0.02, Verdict.PASS, "response: 1.0"),
        (0.0124, 0.05, Verdict.FAIL, "response: 12.4"),
        (1.0, 1.2, Verdict.FAIL, "response: 1.0"),
        (math.inf, 0.05, Verdict.FAIL, "no response within 50 ms"),
    ],
)
def test_response_is_marked_on_the_right_side_of_a_readable_window(response_s, end_s, verdict, label):
    plot = timing_plot(response_s, end_s)
    (text,) = (text for text in shapes(plot, "text") if text.text.startswith(label))
    assert text.get("fill") == COLOURS[verdict]
    window = xs(shapes(plot, "polygon")[0])
    arrow = next(
        line
        for line in shapes(plot, "polyline")
        if (line.get("stroke"), line.get("stroke-width")) == (text.get("fill"), "2")
    )
    assert max(window) - min(window) > 100
    assert xs(arrow)[0] == min(window)
    assert (xs(arrow)[1] < max(window)) == (verdict is Verdict.PASS)


def test_labels_stay_text():
    assert [text.text for text in shapes(timing_plot(0.001), "text")].count(MARKUP) == 3


def test_long_stimulus_is_thinned_but_keeps_its_spike():
    samples = [(n * 2e-7, 3.9 if n == 50_001 else 3.3) for n in range(100_000)]
    plot = dataclasses.replace(timing_plot(0.001), stimulus=samples)
    stimulus = max(shapes(plot, "polyline"), key=lambda line: len(line.get("points")))
    assert len(timing_svg(plot)) < 60_000
    assert len({point.split(",")[1] for point in stimulus.get("points").split()}) == 2


numbers = st.floats(-1e6, 1e6).map(lambda number: round(number, 9)) | st.sampled_from([math.inf, -math.inf, math.nan])
intervals = st.tuples(numbers, numbers).map(lambda ends: Interval(*sorted(ends)))
plots = st.builds(
    TimingPlot,
    stimulus_label=st.text(),
    stimulus_unit=st.sampled_from(["V", "°C", ""]),
    stimulus=st.lists(st.tuples(numbers, numbers), max_size=4),
    stimulus_limit=st.none() | numbers,
    lanes=st.dictionaries(st.text(), st.lists(st.tuples(numbers, st.booleans()), max_size=3), max_size=2),
    response_s=intervals,
    deadline_s=numbers,
    start_s=numbers,
    end_s=numbers,
    sweep=st.lists(st.builds(SweepPoint, numbers, intervals), max_size=3),
)


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(plots)
def test_any_plot_is_well_formed(plot):
    for element in ElementTree.fromstring(timing_svg(plot)).iter():
        assert not re.search("nan|inf", " ".join(element.attrib.values()))
