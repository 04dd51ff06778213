"""What is stored of a study's runs. A study has one analysis, so a run goes by its design's id."""
