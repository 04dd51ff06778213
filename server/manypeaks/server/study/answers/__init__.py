"""What a study has found: its best set, its model and its warnings. Looking changes nothing."""
