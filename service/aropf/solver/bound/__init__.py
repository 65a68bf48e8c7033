"""A proved lower bound on the cost: the lifted problem, its relaxation, and the proof."""
