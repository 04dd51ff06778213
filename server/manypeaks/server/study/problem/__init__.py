"""What a study is asked to solve: its definition today, and before each revision."""
