import pytest

from hilbench.core.units import format_quantity, parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("3650 mV", "V", 3.65),
        (" 3,65V ", "V", 3.65),
        ("0,125 V", "V", 0.125),
        ("30 mv", "V", 0.03),
        ("10 MS", "s", 0.01),
        ("20\u00a0\u00b5s", "s", 2e-5),
        ("20 \u03bcs", "s", 2e-5),
        ("1.5 h", "s", 5400),
        ("20 min", "s", 1200),
        ("1e-3", "s", 0.001),
        ("\u221220 °C", "°C", -20),
        ("\u201320 °\u00a0C", "°C", -20),
        ("55 ℃", "°C", 55),
        ("5 °C", "K", 5),
        ("0.4 mOhm", "ohm", 0.0004),
        ("1 MOhm", "ohm", 1e6),
        ("10 kΩ", "ohm", 1e4),
        ("2 mhz", "Hz", 2e6),
        ("5 Mbps", "bit/s", 5e6),
        ("2500 mAh", "Ah", 2.5),
        ("50 %", "", 0.5),
        ("200 ppm", "", 0.0002),
    ],
)
def test_spellings_give_the_exact_value(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit", "reason"),
    [
        ("", "V", "not a quantity"),
        ("nan", "V", "not a quantity"),
        ("inf V", "V", "not a quantity"),
        ("1e999 V", "V", "too large"),
        ("3,650 mV", "V", "thousands or decimals"),
        ("3.65 A", "V", "wrong unit; this needs V"),
        ("330 K", "°C", "wrong unit"),
        ("130 °F", "°C", "wrong unit"),
        ("5 m", "s", "wrong unit"),
        ("5 %", "V", "wrong unit"),
        ("1.2.3 V", "V", "wrong unit"),
    ],
)
def test_refusals(text, unit, reason):
    with pytest.raises(ValueError, match=reason):
        parse_quantity(text, unit)


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (3.65, "V", "3.650 V"),
        (3.7006, "V", "3.7006 V"),
        (0.03, "V", "30 mV"),
        (0.0124, "s", "12.4 ms"),
        (0, "s", "0 s"),
        (-20, "°C", "-20 °C"),
        (55_000, "W", "55 kW"),
        (3, "", "3"),
    ],
)
def test_printed_quantity_reads_back(value, unit, text):
    assert format_quantity(value, unit) == text
    assert parse_quantity(text, unit) == value
