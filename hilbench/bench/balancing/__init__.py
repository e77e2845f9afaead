"""Balancing as the bench sees it: the published set, the current in each switch, and the envelope."""
