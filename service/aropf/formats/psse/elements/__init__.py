"""What each kind of PSS/E record is in a network."""
