import io
import shutil
import subprocess
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilbench.core.errors import UsageError
from hilbench.core.events import Edge
from hilbench.core.interval import Span
from hilbench.drivers.probes import capture_file, read_capture
from hilbench.protocols.captures import capture, session
from hilbench.protocols.captures.capture import CaptureError
from hilbench.protocols.captures.parse import parse_capture

METADATA = "[device 1]\ncapturefile=logic-1\nsamplerate=1 MHz\nprobe1=CS\nprobe3=SCK\nunitsize=1\n"
VCD = """$comment
  Acquisition with 2/4 channels at 1 MHz
$end
$timescale 1 us $end
$scope module libsigrok $end
$var wire 1 ! CS $end
$var wire 1 " SCK $end
$upscope $end
$enddefinitions $end
#0 1! 0"
#4 0!
#7 1"
#11
"""
CSV = "Time [s],CS,SCK\n0.000000000,1,0\n0.000004000,0,0\n0.000007000,0,1\n0.000011000,0,1\n"
EDGES = [
    Edge(Span(0, 0), "CS", True),
    Edge(Span(0, 0), "SCK", False),
    Edge(Span(3000, 4000), "CS", False),
    Edge(Span(6000, 7000), "SCK", True),
]


def zipped(metadata=METADATA, samples=(1, 3, 1, 1, 0, 2, 0, 4, 4, 6, 4, 4), skip=None):
    """One sample a chunk, in alphabetical order. Bit 1 belongs to a disabled channel."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("metadata"), metadata)
        for number in sorted(set(range(1, len(samples) + 1)) - {skip}, key=str):
            archive.writestr(zipfile.ZipInfo(f"logic-1-{number}"), bytes([samples[number - 1]]), zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, sample_rate_hz=None):
        path = tmp_path / "capture.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_capture(path, sample_rate_hz)

    return read


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(zipped(), id="session"),
        VCD,
        "META samplerate: 1000000\n" + VCD,
        VCD.replace("\n", "\r\n").encode("utf-16"),
        CSV,
        CSV.encode("utf-8-sig"),
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", "\t"),
        CSV.replace(",", ", ").replace("Time [s]", "Time[s]"),
        "Run 7,,\n\n" + CSV.replace("0.000004000", "4E-06") + ",,\n",
    ],
)
def test_every_format_and_spelling_gives_the_same_capture(read, content):
    found = read(content, 1e6)
    assert (found.channels, found.edges, found.end_ns, found.sample_rate_hz) == (("CS", "SCK"), EDGES, 11_000, 1e6)


def test_with_no_rate_an_edge_is_as_wide_as_a_sample_could_be(read):
    found = read(CSV.replace("\n0.000000000", "\n-0.500000000"))
    assert found.sample_rate_hz is None
    assert [edge.when for edge in found.edges[1:]] == [(-500_000_000, -500_000_000), (998, 4001), (3998, 7001)]


def test_times_that_a_spreadsheet_rounded_widen_the_edge(read):
    assert read("Time [s],A\n0,0\n0.010,1\n", 1e6).edges[1].when == (8_999_000, 11_000_000)


def test_a_simulators_vcd(read):
    found = read(
        "$timescale\n 10ns\n$end $scope module top $end $var reg 8 # bus [7:0] $end $var wire 1 ! clk $end\n"
        "$scope module dut $end $var wire 1 ! clk $end $var wire 1 $ q $end $upscope $end $var wire 1 % q $end\n"
        "$upscope $end $enddefinitions $end\n$dumpvars\nbxx #\nx!\nb1 $\n0%\n$end\n#5\n1!\n$comment 0! $end\nb10 #\n"
    )
    assert [(edge.when.latest_ns, edge.line, edge.level) for edge in found.edges] == [
        (0, "top.dut.q", True),
        (0, "top.q", False),
        (50, "clk", True),
    ]


@pytest.mark.skipif(not shutil.which("sigrok-cli"), reason="sigrok-cli is not installed")
@pytest.mark.parametrize(("channels", "rate_hz"), [(8, 1_000_000), (20, 24_000_000)])
def test_sigroks_session_and_vcd_agree_with_its_own_listing(tmp_path, channels, rate_hz):
    def sigrok(*arguments):
        return subprocess.run(["sigrok-cli", *arguments], cwd=tmp_path, capture_output=True, check=True).stdout.decode()

    demo = f"demo:logic_channels={channels}:analog_channels=0"
    # The demo driver blanks every bit above the number of enabled channels.
    enabled = ",".join(["D0=CS", *(f"D{number}" for number in range(1, channels - 2)), f"D{channels - 2}=SCK"])
    sigrok("-d", demo, "-c", f"samplerate={rate_hz}", "-C", enabled, "--samples=9000", "-o", "a.sr")
    sigrok("-i", "a.sr", "-O", "vcd", "-o", "a.vcd")
    listing = sigrok("-i", "a.sr", "-O", "bits:width=9000").splitlines()
    for name in ("CS", "SCK"):
        bits = "".join(line.removeprefix(f"{name}:") for line in listing if line.startswith(name)).replace(" ", "")
        changes = [(n, bit == "1") for n, bit in enumerate(bits) if n == 0 or bit != bits[n - 1]]
        assert len(changes) > 100
        for file in ("a.sr", "a.vcd"):
            edges = [edge for edge in read_capture(tmp_path / file).edges if edge.line == name]
            for edge, (sample, level) in zip(edges, changes, strict=True):
                assert edge.level == level
                assert 0 <= edge.when.latest_ns - sample * 1e9 / rate_hz < 2
                assert 0 <= max(sample - 1, 0) * 1e9 / rate_hz - edge.when.earliest_ns < 2


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "not a sigrok session"),
        ("; Samplerate: 1 MHz\nlogic,logic\n0,1\n", "save as .sr"),
        (b"\x89PNG\0\0", "not a text file"),
        (CSV.replace("0.000007000", "0.000003"), "line 4: the time goes backwards"),
        (CSV.replace("0.000007000", "2026-01-01T00:00:00"), "line 4: .* ISO 8601"),
        (CSV.replace("4000,0,0", "4000,0,3.3"), 'line 3: SCK is "3.3"'),
        (CSV[:-3], "line 5: 2 values"),
        (CSV.replace("SCK", "CS"), "line 1: two channels"),
        ("Time [s],CS\n", "no samples"),
        (VCD.replace("#4 0!", "#4 z!"), 'line 11: CS takes the level "z"'),
        (VCD.replace("#4 0!", "#4 0?"), "line 11: .* declared signal"),
        (VCD.replace("1 us", "1 year"), "line 4: .* unit of time"),
        (VCD.replace("$timescale 1 us $end", ""), "unit of time is missing"),
        (VCD[:90], "cut short"),
        pytest.param(zipped()[:-30], "damaged", id="cut"),
        pytest.param(zipped(""), "not a sigrok session", id="other zip"),
        pytest.param(zipped(skip=3), "logic-1-3 are missing", id="gap"),
        pytest.param(zipped(METADATA.replace("1 MHz", "0 Hz")), "sample rate", id="no rate"),
        pytest.param(zipped(METADATA.replace("unitsize=1", "unitsize=2")), "cut short", id="half a sample"),
    ],
)
def test_a_bad_file_is_named_with_the_place_and_the_cure(read, content, complaint):
    with pytest.raises(UsageError, match=rf"capture\.dat: .*{complaint}"):
        read(content)


def test_a_missing_file_is_a_usage_error(tmp_path):
    with pytest.raises(UsageError, match="cannot be read"):
        read_capture(tmp_path / "gone.sr")


@pytest.mark.parametrize(
    ("module", "limit", "contents"),
    [
        (capture, "MOST_EDGES", [zipped(), VCD, CSV]),
        (capture_file, "MOST_FILE_BYTES", [zipped(), VCD, CSV]),
        (session, "MOST_SAMPLE_BYTES", [zipped()]),
    ],
)
def test_limits(read, monkeypatch, module, limit, contents):
    monkeypatch.setattr(module, limit, 3)
    for content in contents:
        with pytest.raises(UsageError, match="limit of 3"):
            read(content)


def spliced(original, pieces):
    cut = st.integers(0, len(original))
    return st.builds(
        lambda at, length, new: original[:at] + new + original[at + length :], cut, st.integers(0, 6), pieces
    )


TEXT = st.text(max_size=5) | st.text('0123456789eE-.,;"#$xb! \n', max_size=8)


@settings(derandomize=True, deadline=None, database=None, max_examples=600)
@given(
    st.binary()
    | st.text()
    | spliced(VCD, TEXT)
    | spliced(CSV, TEXT)
    | spliced(zipped(samples=(1, 4)), st.binary(max_size=6))
    | spliced(METADATA, TEXT).map(zipped)
)
def test_any_content_gives_a_sound_capture_or_our_own_error(content):
    try:
        found = parse_capture(content)
    except CaptureError:
        return
    assert all(edge.line in found.channels and edge.when.earliest_ns <= edge.when.latest_ns for edge in found.edges)
