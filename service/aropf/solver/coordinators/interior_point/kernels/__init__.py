"""The compiled iteration. Nothing here allocates or holds the interpreter lock."""
