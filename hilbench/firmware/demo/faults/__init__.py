"""What the firmware does when a sensor, a contactor, a chip or the vehicle fails."""
