"""Which algorithm and settings a study gets."""
