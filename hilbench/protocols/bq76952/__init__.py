"""The TI BQ76952 battery monitor's frames, registers, subcommands and settings."""
