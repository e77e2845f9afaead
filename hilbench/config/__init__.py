"""The files that users write: benches, devices, instruments and requirements."""
