"""What the device makes of its measurements: filtered values, flags for what stands out, and totals."""

import pytest

from hilbench import Interval, minutes

pytestmark = pytest.mark.requirement("MON-ANALYSIS")

HOUR = 60 * minutes
SWINGS = 8
LOOKS = 10


@pytest.fixture
def analysis(dut):
    return dut.measuring.analysis


@pytest.fixture
def period_of(dut):
    return lambda branch: getattr(dut.measuring.branches, branch).period


def mean_level(sources):
    return sum(source.level.middle for source in sources) / len(sources)


def values_of(bench, trace, role):
    values = [each.values[role] for each in bench.measuring.view(trace).reports("cycle")]
    bench.check("cycles in the capture", len(values), at_least=1)
    return values


@pytest.mark.parametrize(("name", "unit"), [("voltage", "V"), ("temperature", "K"), ("current", "A")])
def test_noise_is_filtered_out(bench, analysis, period_of, name, unit):
    """The filtered {name} stays near the mean of an input that swings from each sample to the next"""
    noise, period = getattr(analysis.noise, name), period_of(name)
    source = bench.measuring.load if name == "current" else (bench.cells if name == "voltage" else bench.sensors)[1]
    middle = source.level.high + 2 * noise
    source.force(middle)
    bench.wait(analysis.settling_samples * period)
    with bench.capture() as trace:
        # Reports may come at every other sample, so a pause shifts the swings against them.
        sides = [0.1] + SWINGS * [1, -1] + [0] + SWINGS * [1, -1]
        bench.measuring.step_between_samples(name, source, [middle + side * noise / 2 for side in sides])
    with bench.worst_of():
        for value in values_of(bench, trace, name):
            error = Interval.around(abs(value - middle), source.accuracy(middle))
            bench.check(f"filtered {name} from the mean", error, unit, at_most=analysis.noise_left * noise / 2)


@pytest.mark.parametrize("side", [1, -1], ids=["high", "low"])
@pytest.mark.parametrize("flag", ["outlier", "jump"])
def test_cell_is_flagged(bench, dut, analysis, period_of, flag, side):
    """A cell's {flag} is flagged with its number, and a smaller one is not"""
    cell, (harmless, wrong) = bench.cells[dut.cells[-1] if side > 0 else 1], getattr(analysis, flag)
    start, deadline = mean_level(list(bench.cells)), period_of("voltage") + analysis.flag_within
    cell.force(start)
    bench.wait(deadline + analysis.flag_hold)
    with bench.capture() as quiet:
        for level in (cell.just_past(start + side * harmless, -side), start):
            cell.force(level)
            bench.wait(2 * deadline)
    bench.check(f"flags of a smaller {flag}", sum(map(bool, values_of(bench, quiet, flag))), at_most=0)
    with bench.capture() as trace:
        step = cell.force(cell.just_past(start + side * wrong, side))
        bench.wait(2 * deadline + analysis.flag_hold)
    event = f"the {flag} was flagged with its cell"
    bench.measuring.view(trace).first("cycle", event, lambda got: got[flag] == cell.number, after=step).within(deadline)
    lasts = int(flag == "outlier")
    bench.check(f"{flag} flags at the end", bool(values_of(bench, trace, flag)[-1]), at_least=lasts, at_most=lasts)


def test_hot_spot_is_flagged(bench, dut, analysis, period_of):
    """A sensor well above the others is flagged with its number, and one a little above is not"""
    sensor, (harmless, wrong) = bench.sensors[dut.sensors[-1]], analysis.hot_spot
    start, deadline = mean_level(list(bench.sensors)), period_of("temperature") + analysis.flag_within
    with bench.capture() as quiet:
        sensor.force(sensor.just_past(start + harmless, -1))
        bench.wait(4 * deadline)
    bench.check("flags of a warm sensor", sum(map(bool, values_of(bench, quiet, "hot_spot"))), at_most=0)
    with bench.capture() as trace:
        step = sensor.force(sensor.just_past(start + wrong, 1))
        bench.wait(2 * deadline)
    view, event = bench.measuring.view(trace), "the hot spot was flagged with its sensor"
    view.first("cycle", event, lambda values: values["hot_spot"] == sensor.number, after=step).within(deadline)


@pytest.mark.parametrize("direction", ["charge", "discharge"])
def test_current_spike_is_flagged(bench, analysis, period_of, direction):
    """A pulse of {direction} current is flagged, and a smaller one is not"""
    drive, period = getattr(bench, direction), period_of("current")

    def pulse(current):
        with bench.capture() as trace:
            step = drive(current)
            bench.wait(period)
            drive(0)
            bench.wait(analysis.settling_samples * period + analysis.flag_within)
        return trace, step

    harmless, wrong = analysis.spike
    bench.check("flags of a small pulse", sum(values_of(bench, pulse(harmless)[0], "spike")), at_most=0)
    trace, step = pulse(wrong)
    flagged = bench.measuring.view(trace).first("cycle", "the spike was flagged", lambda got: got["spike"], after=step)
    flagged.within(period + analysis.flag_within)


@pytest.mark.parametrize(("direction", "other"), [("charge", "discharge"), ("discharge", "charge")])
def test_totals(bench, dut, analysis, direction, other):
    """The totals of charge and energy follow a steady {direction}"""
    cells, currents = [bench.cells[number] for number in dut.cells], []
    level = mean_level(cells)
    for cell in cells:
        cell.force(level)
    getattr(bench, direction)(analysis.total_current)
    bench.wait(analysis.flag_within)
    with bench.capture() as trace:
        for _ in range(LOOKS):
            currents.append(getattr(bench, f"{direction}_current")())
            bench.wait(analysis.total_time / LOOKS)
    view = bench.measuring.view(trace)
    reports = view.reports("cycle")
    bench.check("cycles in the capture", len(reports), at_least=2)
    first, last = reports[0], reports[-1]
    elapsed = view.between(first.when, last.when)
    least_ah = min(current.low for current in currents) * elapsed.low / HOUR
    most_ah = max(current.high for current in currents) * elapsed.high / HOUR
    least_v, most_v = sum(cell.level.low for cell in cells), sum(cell.level.high for cell in cells)
    accuracy = analysis.total_accuracy
    for what, unit, least, most in (
        ("charge", "ah", least_ah, most_ah),
        ("energy", "wh", least_ah * least_v, most_ah * most_v),
    ):
        own, opposite = (last.values[f"{way}d_{unit}"] - first.values[f"{way}d_{unit}"] for way in (direction, other))
        share = Interval(*sorted((own / most, own / least)))
        bench.check(f"totalled share of the {what}", share, at_least=1 - accuracy, at_most=1 + accuracy)
        bench.check(f"share of the {what} totalled as {other}", abs(opposite) / least, at_most=accuracy)
