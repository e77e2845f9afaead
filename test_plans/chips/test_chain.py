"""The chain itself: the right part on every chip select, and a memory that keeps what it is given."""

BQ76952 = 0x7695
"""Its reply to DEVICE_NUMBER."""


def test_identity(bench):
    """Every chip calls itself a BQ76952"""
    with bench.chips() as chips:
        numbers = chips.identify()
    others = {chip: number for chip, number in enumerate(numbers, 1) if number != BQ76952}
    for chip, number in others.items():
        bench.note(f"Chip {chip} has the device number {number:#06x}.")
    bench.check("chips that are no BQ76952", len(others), at_most=0)


def test_settings_read_back(bench, dut):
    """Each chip keeps values of its own, so no two share a chip select"""
    with bench.chips() as chips, bench.worst_of():
        # Two patterns that differ in every bit of the byte, so that a stuck one shows.
        for pattern in (0x55, 0xAA):
            values = [pattern ^ chip for chip in range(len(dut.chips))]
            # No protection reads these, so the test also runs on real cells.
            wanted = {"cc3_samples": values, "capacity_gain": [value * 0x10101 for value in values]}
            chips.configure(wanted)
            found = chips.read_settings(wanted)
            wrong = [chip for chip, held in enumerate(found) if any(held[name] != wanted[name][chip] for name in held)]
            for chip in wrong:
                bench.note(f"Chip {chip + 1} did not keep what it was given.")
            bench.check("chips that read back something else", len(wrong), at_most=0)
