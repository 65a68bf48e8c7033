"""Lists of contingencies: a table, a PSS/E `.con` file, or a MATPOWER change table."""
