"""Runs a graph on many points at once: rewritten, batched, and with shared steps done once."""

from jaxsa._compiler.evaluation.batching import needs_the_pool
from jaxsa._compiler.evaluation.long_sums import is_separable
from jaxsa._compiler.evaluation.runs import evaluate_rows, evaluate_shared
from jaxsa._compiler.evaluation.sharing import select

__all__ = ["evaluate_rows", "evaluate_shared", "is_separable", "needs_the_pool", "select"]
