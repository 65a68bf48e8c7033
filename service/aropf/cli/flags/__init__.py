"""The flags that commands share, in groups. Each group builds the library's own settings."""
