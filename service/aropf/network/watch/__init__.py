"""What an operator is warned of: doubtful telemetry, splits, and rows that changed meaning."""
