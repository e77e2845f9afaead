"""Several packs on one bus, and the vehicle's converters that draw from them."""
