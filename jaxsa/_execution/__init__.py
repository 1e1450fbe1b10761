"""Runs a model over the points of a method: chunks, threads, black boxes and failures."""
