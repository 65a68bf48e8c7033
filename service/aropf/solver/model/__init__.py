"""The problem: devices, formulation, slack, residuals and the cold start."""
