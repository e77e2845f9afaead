"""Time, units, intervals, verdicts and errors: what every other folder builds on."""
