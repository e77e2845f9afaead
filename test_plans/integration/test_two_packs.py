"""Sharing draws the charge of two packs together."""

import pytest

pytestmark = [pytest.mark.requirement("SWARM-CONVERGE"), pytest.mark.long]

STAGES = 6


def test_packs_converge(bench, dut):
    """Two packs under a steady load end within the allowed gap of each other's true SOC"""
    swarm = bench.swarm
    if (goal := swarm.sharing.convergence) is None:
        pytest.skip("the device's file has no sharing.convergence")
    room = float(bench.pack.temperatures().mean())
    packs = swarm.arrange([(soc, 1.0, room) for soc in goal.start], hold_temperatures=False)

    def socs():
        return [float(pack.pack.soc().mean()) for pack in packs]

    energy = sum(swarm.voltages()) * dut.capacity_ah * 3600
    swarm.demand(load := round(goal.drawn * energy / goal.time, -2))
    course = [socs()]
    for _ in range(STAGES):
        swarm.drive(goal.time / STAGES)
        course.append(socs())
    gaps = ", ".join(f"{100 * abs(first - second):.2f}" for first, second in course)
    bench.note(f"The load was {load / 1000:g} kW for {goal.time / 60:g} min. The gap, in points, went {gaps}.")
    first, second = course[-1]
    bench.check("gap between the packs' true SOC", abs(first - second), at_most=goal.gap)
    # Two packs could also meet because one of them did all the work, or none was done.
    for number, (start, end) in enumerate(zip(course[0], course[-1], strict=True), 1):
        bench.check(f"charge drawn from pack {number}", start - end, at_least=goal.drawn / 2)
