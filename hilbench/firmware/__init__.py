"""The hardware interface and the firmware that runs on it."""
