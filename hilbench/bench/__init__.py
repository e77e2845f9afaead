"""Roles assembled into the bench that a plan drives."""
