"""One module for each kind of device: its controls, its results and its own limits."""
