"""What is uncertain: distributions, trees of them, and groups."""
