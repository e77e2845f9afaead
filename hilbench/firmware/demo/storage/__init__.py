"""What the firmware keeps in flash."""
