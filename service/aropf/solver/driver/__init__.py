"""The three layers, and the attempts that they make at one snapshot."""
