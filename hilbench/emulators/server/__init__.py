"""Emulated equipment in wall time, behind real sockets and ptys."""
