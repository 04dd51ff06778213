"""Designs whose outputs come in stages: what their missing outputs may be, and which run is worth making."""
