"""Cuts: choosing, fitting and solving with the rows that stand for outages."""
