"""A `Problem` as a nonlinear program for Ipopt."""
