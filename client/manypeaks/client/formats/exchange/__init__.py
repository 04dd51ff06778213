"""Evaluations as files: what `manypeaks import` reads and `manypeaks export` writes."""
