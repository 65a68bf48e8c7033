"""Networks and snapshots as named arrays, and their validation."""
