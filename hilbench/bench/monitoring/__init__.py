"""What the monitoring plans need, and the watcher of readings and modes."""
