"""What the readers of pandapower, PyPSA and PowSyBl share: from elements to a network."""
