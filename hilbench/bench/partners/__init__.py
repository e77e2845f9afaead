"""Those who talk to the device on its bus."""
