"""Compiled code: the equations, their factors, and the state after one outage."""
