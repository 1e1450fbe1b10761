"""Surrogates that are fitted in NumPy, and the correction that makes their indices safe."""
