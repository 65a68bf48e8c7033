"""From a point to a `Solution`: the independent check, prices and diagnosis."""
