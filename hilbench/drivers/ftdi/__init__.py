"""FTDI chips through pyftdi: finding one, the chip bridge, and USB over a socket."""
