"""Variation, scaling and archives: the parts from which the algorithms are built."""
