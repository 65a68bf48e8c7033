"""The search for positions of taps, shifters and shunts, and for the least movement."""
