"""What a study sees of an algorithm: it proposes points, absorbs results and dumps its state."""
