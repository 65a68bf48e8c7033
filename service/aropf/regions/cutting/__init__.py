"""Cuts one connected graph into regions: clusters, then balance, then shorter borders."""
