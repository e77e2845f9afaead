"""CSV profiles: reading them, refusing them, and playing them."""

import pytest

from hilbench.config import profile as profiles
from hilbench.config.profile import load_profile
from hilbench.core.errors import UsageError
from tests.soc.rigs import started


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "drive.csv").write_bytes(text.encode(encoding))
        return tmp_path / "drive.csv"

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "time_s,current_a\n0,12.5\n90,-3\n120,0\n",
        "sep=;\r\nTime (s);Current (A);\r\n0;12,5;\r\n;;\r\n90;\u22123;\r\n120;0;\r\n",
        'A drive\n\n# format = 1\n"Note","I [mA]","t/min"\n"a, b",12500,10\n# a stop\n,-3000,11.5\n,0,12',
        "TIME_S\tCURRENT_A\tvoltage_v\n00:00:00\t+1.25e1\t3\n0:01:30\t -3 A\t3\n0:02:00\t0\t3",
    ],
)
def test_every_spelling_gives_the_same_profile(write, text, encoding):
    profile = load_profile(write(text, encoding))
    assert (profile.unit, profile.times_s, profile.values) == ("A", (0, 90, 120), (12.5, -3))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no header"),
        ("0,1\n1,2", "no header"),
        ("time,current_a\n0,1\n1,0", 'line 1: the column "time" needs a unit'),
        ("time_s,current_v\n0,1\n1,0", "needs a unit such as A"),
        ("time_s,power_MW\n0,1\n1,0", "needs a unit such as W"),
        ("time_s,current_a,power_w\n0,1,1\n1,0,0", "one of current or power"),
        ("# format = 2\ntime_s,current_a\n0,1\n1,0", "line 1: this hilbench reads format 1"),
        ("time_s,current_a\n0,1", "at least two rows"),
        ("time_s,current_a\n0,1\n0,2", "line 3: the time does not advance"),
        ("time_s,current_a\n0,nan\n1,0", 'line 2: "nan" is not a number'),
        ("time_s,current_a\n#VALUE!,1\n1,2\n2,0", 'line 2: "#VALUE!" is not a number'),
        ("time_s,current_a\n0,\n1,0", 'line 2: "" is not a number'),
        ("time_s,current_a\n0,5%\n1,0", 'line 2: "5%" is not a number'),
        ("time_s,current_a\n0,1,5\n1,0", "line 2: the header has 2 columns, and this row 3"),
        ("time_s,current_a,\n0,1,5\n1,0,", "line 2: the header has 2 columns, and this row 3"),
        ("time_s;power_w\n0;1.500\n1;0", "line 2: .* thousands or decimals"),
        ('time_s,power_w\n0,"1,500"\n1,0', "line 2: .* thousands or decimals"),
        ('time_s,current_a,note\n0,1,\n1,2,"open\n2,3,\n3,0,', "quotation marks"),
        ("time_s,current_a\n0,1e5\n1,0", "line 2: .* implausible"),
        ("time_h,current_a\n0,1\n9000,0", "line 3: a profile lasts at most"),
    ],
)
def test_a_bad_profile_is_refused_with_its_place(write, text, words):
    with pytest.raises(UsageError, match=rf"drive\.csv: .*{words}"):
        load_profile(write(text))


@pytest.mark.parametrize("number", ["1,200.25", "1.200,25", "1 200,25", "1'200.25"])
def test_thousands_marks_that_can_be_nothing_else_are_read(write, number):
    assert load_profile(write(f"time_s;power_w\n0;{number}\n1;0")).values == (1200.25,)


def test_too_many_rows_are_refused(write, monkeypatch):
    monkeypatch.setattr(profiles, "MOST_ROWS", 2)
    with pytest.raises(UsageError, match="line 4: a profile has at most 2 rows"):
        load_profile(write("time_s,current_a\n0,1\n1,2\n2,0"))


def test_a_current_profile_moves_its_charge_and_ends_with_the_current_off(tmp_path, write):
    with started(tmp_path) as run:
        before_ah = (run.bench.pack.soc() * run.bench.pack.capacities()).mean()
        assert not run.bench.cycler.play(write("time_s,current_a\n0,50\n20,0\n22,-25\n32,99"), scale=2)
        moved_ah = before_ah - (run.bench.pack.soc() * run.bench.pack.capacities()).mean()
        # The load takes up to a second to come on, which the bench's own count knows of.
        drawn_ah = run.bench.cycler.discharged_ah().middle
        assert 100 * 19 / 3600 < drawn_ah < 100 * 20.5 / 3600
        assert moved_ah == pytest.approx(drawn_ah - 50 * 10 / 3600, rel=0.02)
        assert run.world.path.current.values()[0] == 0
    assert run.failures == []


def test_a_power_profile_follows_the_voltage(tmp_path, write):
    with started(tmp_path) as run:
        powers_w = []

        def sample():
            powers_w.append(run.world.path.current.values()[0] * run.world.pack.voltage_v())
            return len(powers_w) == 10

        assert run.bench.cycler.play(write("time_s,power_kw\n0,10\n60,0"), until=sample)
        assert powers_w[3:] == pytest.approx([10e3] * 7, rel=0.005)
        assert run.world.path.current.values()[0] == 0


def test_an_unsafe_profile_is_refused_before_any_current_flows(tmp_path, write):
    with started(tmp_path) as run:
        with pytest.raises(UsageError, match=r"at 5 s it asks for -500 A.*\[safety\]"):
            run.bench.cycler.play(write("time_s,current_a\n0,50\n5,-500\n6,0"))
        assert run.bench.cycler.discharged_ah().high == 0


def test_the_charger_stops_on_a_trip_and_when_its_plan_raises(tmp_path):
    with started(tmp_path) as run:
        bench = run.bench
        with pytest.raises(ZeroDivisionError):
            bench.charger.charge(timeout=9, until=lambda: run.world.path.current.values()[0] < -100 and 1 / 0)
        assert run.world.path.current.values()[0] == 0
        assert bench.charger.charge(timeout=9, until=lambda: not bench.cells[1].force(3.7)).ended_by == "trip"
