"""The demo BMS firmware. It has its own settings, and knows the world only through the hardware interface."""
