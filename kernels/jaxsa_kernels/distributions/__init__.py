"""Quantiles, moments, quadrature rules, copulas and Poincaré constants of distributions."""
