"""The role interfaces, and what drives real equipment."""
