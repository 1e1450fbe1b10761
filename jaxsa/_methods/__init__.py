"""One file for each method: its points, its formula and its result."""
