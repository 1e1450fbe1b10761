"""Functions that are fitted to runs: sparse polynomials, and curves in one input."""
