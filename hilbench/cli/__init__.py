"""The hilbench command."""
