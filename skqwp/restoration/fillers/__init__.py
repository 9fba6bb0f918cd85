"""Ways to improve the values in gaps, from the known values around them."""
