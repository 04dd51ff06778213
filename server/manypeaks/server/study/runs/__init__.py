"""What is stored of a study's runs. A run goes by its number, which `problem/lanes.py` explains."""
