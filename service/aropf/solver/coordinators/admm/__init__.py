"""The `admm` coordinator: each region solves its own OPF and reveals only its border values."""
