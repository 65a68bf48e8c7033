"""pandapower's JSON, read as its `runopp` reads it, and without pandapower."""
