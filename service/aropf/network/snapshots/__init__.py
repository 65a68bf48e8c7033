"""A snapshot, and applying it to the registered network."""
