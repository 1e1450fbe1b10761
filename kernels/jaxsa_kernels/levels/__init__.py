"""Variances on levels: full grids, fractions, nested quadrature and fitted effects."""
