"""Remedies: the set points that bring an outage's state back within its limits."""
