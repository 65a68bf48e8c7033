"""What calls set going: the registry, the cache, the queue and solving."""
