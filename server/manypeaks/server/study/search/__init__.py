"""Where new designs come from: the algorithm, and the checks on what it proposes."""
