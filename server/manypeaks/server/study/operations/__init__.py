"""What callers can do to a study. Each operation checks all of its input before it changes anything."""
