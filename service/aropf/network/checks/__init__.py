"""What is wrong with a network, or with a list of contingencies or interfaces."""
