"""Orders of elimination that keep a sparse factor small."""
