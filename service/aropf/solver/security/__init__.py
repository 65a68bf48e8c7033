"""The rounds that secure a dispatch against outages."""
