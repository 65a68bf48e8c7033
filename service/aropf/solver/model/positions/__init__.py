"""Taps, phase shifters and switched shunts as decisions: one module for each kind of device."""
