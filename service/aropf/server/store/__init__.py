"""What outlives the process and is shared by replicas, in SQLite or PostgreSQL."""
