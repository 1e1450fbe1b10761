"""The numerics of jaxsa: pure, traceable functions from arrays to arrays."""
