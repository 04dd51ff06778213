"""Predicts a study's outputs and explains its result, in the user's own units."""
