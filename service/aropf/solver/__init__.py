"""The optimization problem, the three-layer driver, its coordinators and the answer's check."""
