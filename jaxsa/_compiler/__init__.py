"""A traced model as a graph.

`capture` traces a model into a `Program`, and `walk` visits every step of its graph. The rest size
it, rewrite it, differentiate it, compile it, and evaluate it on many runs at once.
"""

from jaxsa._compiler.bounds import index_warnings
from jaxsa._compiler.derivatives import is_read, reaches_a_step, with_derivatives
from jaxsa._compiler.evaluation import evaluate_rows, evaluate_shared, select
from jaxsa._compiler.executables import Code, compiled, default_platform, in_threads, threads_for
from jaxsa._compiler.fingerprints import structure
from jaxsa._compiler.graph import Graph, Program, walk
from jaxsa._compiler.layout import (
    MOST_CHUNKS,
    Layout,
    best_batch,
    choose_layout,
    is_costly,
    is_unpredictable,
)
from jaxsa._compiler.sizing import calls_back
from jaxsa._compiler.tracing import capture

__all__ = [
    "MOST_CHUNKS",
    "Code",
    "Graph",
    "Layout",
    "Program",
    "best_batch",
    "calls_back",
    "capture",
    "choose_layout",
    "compiled",
    "default_platform",
    "evaluate_rows",
    "evaluate_shared",
    "in_threads",
    "index_warnings",
    "is_costly",
    "is_read",
    "is_unpredictable",
    "reaches_a_step",
    "select",
    "structure",
    "threads_for",
    "walk",
    "with_derivatives",
]
