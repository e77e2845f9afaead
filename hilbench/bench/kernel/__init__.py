"""The device's services and watchdogs, its tick, and the load on its bus."""
