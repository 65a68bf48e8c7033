"""The power flow, the state after an outage, and the check of a list of outages."""
