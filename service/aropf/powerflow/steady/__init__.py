"""The parts of a power flow: the search for its state, its results, and what is wrong."""
