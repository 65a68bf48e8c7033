"""PSS/E: a `.raw` or `.rawx` case, with the costs and participation factors beside it."""
