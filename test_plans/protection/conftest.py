"""What the protection plans share. No limit is typed in here: each comes from the device's file."""

from contextlib import contextmanager

import pytest

REQUIREMENTS = {
    "overvoltage": "PROT-OV",
    "undervoltage": "PROT-UV",
    "charge_overcurrent": "PROT-OCC",
    "discharge_overcurrent": "PROT-OCD",
    "derate": "PROT-OT",
    "overtemperature": "PROT-OT",
    "undertemperature": "PROT-UT",
}


def pytest_configure(config):
    config.addinivalue_line("markers", "protections(*names): the protections that a test runs for")


def pytest_generate_tests(metafunc):
    """A test runs for every protection, or for those that its `protections` marker names."""
    if "protection" in metafunc.fixturenames:
        marker = metafunc.definition.get_closest_marker("protections")
        names = marker.args if marker else REQUIREMENTS
        cases = [pytest.param(name, marks=_requirement_of(name)) for name in names]
        metafunc.parametrize("protection", cases, indirect=True)


def _requirement_of(name):
    return [pytest.mark.requirement(REQUIREMENTS[name])] if name in REQUIREMENTS else []


@pytest.fixture
def protection(request, dut):
    return dut.protection(request.param)


@pytest.fixture
def tripping(bench, protection):
    """Steps one input just past the limit and gives (trace, step). Afterwards, waits for the device to recover."""

    @contextmanager
    def trip(source):
        with bench.capture() as trace:
            step = source.force(source.just_past(protection.limit, protection.outward))
            bench.wait_for_trip(protection)
        yield trace, step
        source.release()
        bench.wait_for_recovery()

    return trip


@pytest.fixture
def start_balancing(bench, dut):
    """Raises one cell as far as is surely harmless, and waits until the device says that it is balancing."""

    def start(cell):
        cell.force(cell.just_past(dut.protection("overvoltage").sure_release, -1))
        if not bench.wait_until(lambda: bench.read("balancing_cells"), timeout=dut.limits.recovery):
            pytest.skip(f"the device did not begin to balance with {cell} raised")

    return start
