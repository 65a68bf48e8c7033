"""Checking a whole list: on threads or a cluster, and what comes of it."""
