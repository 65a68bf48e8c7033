"""The `central` coordinator: Ipopt on the undivided problem."""
