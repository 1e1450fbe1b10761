"""A traced model as a graph.

`capture` traces a model into a `Program`, and `walk` visits every step of its graph. The rest size
it, differentiate it, and evaluate it on many runs at once.
"""

from jaxsa._compiler.batching import needs_the_pool
from jaxsa._compiler.derivatives import has_a_threshold, is_read, reaches_a_step, with_derivatives
from jaxsa._compiler.fingerprints import structure
from jaxsa._compiler.graph import Graph, Program, walk
from jaxsa._compiler.layout import MOST_CHUNKS, Layout, choose_layout
from jaxsa._compiler.sharing import evaluate_rows, evaluate_shared, select
from jaxsa._compiler.tracing import capture

__all__ = [
    "MOST_CHUNKS",
    "Graph",
    "Layout",
    "Program",
    "capture",
    "choose_layout",
    "evaluate_rows",
    "evaluate_shared",
    "has_a_threshold",
    "is_read",
    "needs_the_pool",
    "reaches_a_step",
    "select",
    "structure",
    "walk",
    "with_derivatives",
]
