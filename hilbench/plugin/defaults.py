"""The options that `pytest` and `hilbench run` share."""

BENCH = "virtual"
DUT = "ek-bat-25"
SEED = 0

HELP = {
    "bench": f"a bench's name or file (default: {BENCH})",
    "dut": f"the name or file of the device under test (default: {DUT})",
    "seed": f"the seed of all randomness (default: {SEED})",
    "defect": "seed this defect into the demo firmware",
    "out": "the folder for the results (default: reports/<date and time>)",
    "no-report": "write the results, but do not build the HTML report",
}
