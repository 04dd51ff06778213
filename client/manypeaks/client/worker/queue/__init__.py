"""Runs each simulation as a batch job. Jobs outlive their worker, and the next one takes them up."""
