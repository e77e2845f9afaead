import math

from hilbench.core.interval import Interval, Verdict
from hilbench.core.journal import Check, SweepPoint, TimingPlot
from hilbench.evidence.result import Conditions, Heading, Result

MARKUP = "<script>alert(1)</script>"
CONDITIONS = Conditions("virtual", "ek-bat-25", 7, "late", virtual=True)


def timing_plot(response_s, end_s=0.02):
    seen = math.isfinite(response_s)
    response = Interval.around(response_s, 1e-5) if seen else Interval(end_s, math.inf)
    return TimingPlot(
        stimulus_label=MARKUP,
        stimulus_unit="V",
        stimulus=[(-0.005, 3.3), (0.0, 3.655)],
        stimulus_limit=3.65,
        lanes={MARKUP: [(-0.005, True), *([(response_s, False)] if seen else [])]},
        response_s=response,
        deadline_s=0.01,
        start_s=-0.005,
        end_s=end_s,
        sweep_label=MARKUP,
        sweep=[SweepPoint(1, Interval(0.001, 0.002)), SweepPoint(2, response)],
    )


def result(position, verdict=Verdict.PASS, response_s=0.003):
    plot = timing_plot(response_s)
    return Result(
        id=f"test_plan.py::test_{position}[{MARKUP}]",
        position=position,
        title=MARKUP,
        verdict=verdict,
        message=MARKUP,
        description=MARKUP,
        requirements=[Heading("PROT-OV", MARKUP, MARKUP)],
        checks=[Check(MARKUP, "PROT-TIME", plot.response_s, "s", "<=", 0.01, MARKUP, plot)],
        notes=[MARKUP],
        command=f"hilbench run {MARKUP}",
        started_s=1e9,
    )
