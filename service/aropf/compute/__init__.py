"""What knows no grid: compiling, vector lanes, thread teams, cores and sparse orderings."""
