"""Other tools' formats, read by powerio into its neutral records and from those into a network."""
