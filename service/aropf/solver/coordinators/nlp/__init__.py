"""A `Problem` as a nonlinear program for Ipopt, shared by `central` and by ADMM's regions."""
