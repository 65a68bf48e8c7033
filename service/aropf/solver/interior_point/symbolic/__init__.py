"""What depends only on the graph and the strategy: the order and the pattern of the factor."""
