"""Estimators on sampled runs: Saltelli's, Shapley's, Morris's, McKay's, gradients and delta."""
