"""Measures of any sample of runs, from all its rows and without each block of them."""
