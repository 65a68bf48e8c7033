"""Look-ahead: a snapshot and its forecast, solved as one problem."""
