"""The forms of each primitive that the rewrites understand. Any other step runs as it is.

A primitive's name does not say what it does: a scatter may apply a function, and a while loop may
stop at another turn for each element. A later JAX may also add a parameter that no rule here knows.
"""

from jax import lax

from jaxsa._compiler.graph import Body, Graph, Step, per_graph, walk

_INDEXING = "dimension_numbers indices_are_sorted mode unique_indices"
_PARAMETERS = {
    "broadcast_in_dim": "broadcast_dimensions shape",
    "concatenate": "dimension",
    "cond": "branches",
    "convert_element_type": "new_dtype weak_type",
    "custom_jvp_call": "call_jaxpr jvp_jaxpr_fun num_consts symbolic_zeros",
    "custom_vjp_call": "bwd call_jaxpr fwd_jaxpr_thunk num_consts out_trees symbolic_zeros",
    "closed_call": "call_jaxpr",
    "dot_general": "dimension_numbers precision preferred_element_type",
    "dynamic_slice": "slice_sizes",
    "gather": f"{_INDEXING} fill_value slice_sizes",
    "integer_pow": "y",
    "pad": "padding_config",
    "reshape": "dimensions new_sizes",
    "round": "rounding_method",
    "scan": "ft_in ft_out jaxpr length num_carry num_consts reverse unroll",
    "scatter": f"{_INDEXING} update_consts",
    "scatter-add": f"{_INDEXING} update_consts update_jaxpr",
    "slice": "limit_indices start_indices strides",
    "split": "axis sizes",
    "tile": "reps",
    "transpose": "permutation",
    "while": "body_jaxpr body_nconsts cond_jaxpr cond_nconsts",
    **dict.fromkeys(("checkpoint", "remat2"), "differentiated jaxpr policy prevent_cse"),
    **dict.fromkeys(("cummax", "cummin", "cumprod", "cumsum"), "axis reverse"),
    **dict.fromkeys(("reduce_max", "reduce_min", "reduce_prod", "reduce_sum"), "axes"),
    **dict.fromkeys(("rev", "squeeze"), "dimensions"),
    **dict.fromkeys(("stack", "unstack"), "axis"),
}
"""Those that the rules allow for. Every other parameter must be None, as an unused option is."""
_JUMPS = {"ceil", "eq", "floor", "ge", "gt", "le", "lt", "ne", "rem", "round", "sign"}


def is_understood(graph: Graph, step: Step) -> bool:
    """Whether a rule for this step's primitive may be applied to it."""
    known = _PARAMETERS.get(step.name, "").split()
    if any(value is not None for name, value in step.parameters.items() if name not in known):
        return False
    if step.name == "while":  # Under vmap, its test gives an array.
        return not graph.shape(parts_of_while(step)[0].results[0])
    if step.name == "dot_general":  # An algorithm in place of a precision may round the operands.
        precision = step.parameters["precision"]
        return not isinstance(precision, lax.DotAlgorithm | lax.DotAlgorithmPreset)
    return True


def parts_of_while(step: Step) -> tuple[Body, Body]:
    """The two graphs of a while loop."""
    bodies = dict(
        zip((x for x in step.parameters if x.endswith("_jaxpr")), step.bodies, strict=True)
    )
    return bodies["cond_jaxpr"], bodies["body_jaxpr"]


@per_graph
def needs_exact_powers(graph: Graph) -> bool:
    """Whether a power or a logarithm may flow into a rounding or a comparison.

    There its last digit decides the result, as in floor(10.0 ** k) for a whole k. The tests within
    a solver's loop do not count, since either outcome is within its tolerance.
    """
    reached: set[int] = set()
    jumping: set[int] = set()
    for step, within, varies in walk(graph):
        # The steps of a loop feed each other in any order, so the outermost step stands for them.
        outer = (*within, step)[0]
        if (varies and step.name in ("log", "pow")) or not reached.isdisjoint(outer.operands):
            reached.update(outer.results)
        if varies and _is_a_jump(graph, step) and all(x.name != "while" for x in within):
            jumping.update(outer.results)
    return not reached.isdisjoint(jumping)


def _is_a_jump(graph: Graph, step: Step) -> bool:
    if step.name != "convert_element_type" and step.name not in _JUMPS:
        return False
    if getattr(graph.types[step.operands[0]].dtype, "kind", "?") != "f":
        return False
    if step.name == "convert_element_type":
        return step.parameters["new_dtype"].kind in "biu"
    return len(set(step.operands)) == len(step.operands)  # x != x only asks for NaN.
