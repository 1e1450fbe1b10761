"""Rewrites a graph, for a CPU, into the form that one would give it by hand.

Short arrays become scalars, also as the state of a loop. A small matrix product becomes a product
and a sum, which the runs of a row can share. The results differ from the graph's by rounding alone.
"""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxsa._compiler.constants import is_evaluated
from jaxsa._compiler.evaluation import scalars
from jaxsa._compiler.evaluation.long_sums import LONG, is_separable
from jaxsa._compiler.evaluation.scalars import Scalars, whole
from jaxsa._compiler.forms import is_understood, needs_exact_powers, parts_of_while
from jaxsa._compiler.graph import Body, Graph, Program, Step, per_graph, walk
from jaxsa._compiler.primitives import CALLS, ELEMENTWISE, REARRANGEMENTS, REDUCTIONS, apply
from jaxsa._compiler.sizing import SMALL_MATRIX, calls_back
from jaxsa._compiler.tracing import program_of
from jaxsa_kernels.arrays import Array

_SHORT, _MOST_PRODUCTS, _MOST_STEPS = 12, 64, 1200
"""Elements of an array, and terms of a matrix product, that become scalars; and of them all."""
_LIGHT_BODY = 64
_LOOPS = ("scan", "while", "cond")


def rewritten(program: Program) -> Program:
    """Call it while compiling: it traces the model again."""
    graph = program.graph
    if not _is_worth_it(graph):
        return program
    given = graph.literals | dict(zip(graph.data_slots, program.data, strict=True))

    def model(x: Array) -> list[Array]:
        found = _Rewriter(graph).run(graph.steps, given | {0: x}, graph.output_slots, nested=False)
        return [whole(value) for value in found]

    like = jax.ShapeDtypeStruct(graph.shape(0), graph.types[0].dtype)
    traced = jax.make_jaxpr(model)(like)
    return program_of(traced, graph.outputs, differentiable=graph.is_differentiable)


@per_graph
def _is_worth_it(graph: Graph) -> bool:
    """A solver's graph is too large to gain, and a plain formula has nothing to gain."""
    steps = [visit.step for visit in walk(graph) if visit.varies]
    if calls_back(graph) or len(steps) > 4 * _MOST_STEPS:
        return False
    # A mutable array that became scalars would no longer see what is written to it.
    if not all(isinstance(kind, jax.core.ShapedArray) for kind in graph.types):
        return False
    plain = ELEMENTWISE, REDUCTIONS, ("squeeze", "reshape", "unstack", "broadcast_in_dim")
    return any(
        step.name != "slice" or 1 < graph.size(step.results[0]) <= _SHORT
        for step in steps
        if not any(step.name in table for table in plain)
    )


class _Rewriter:
    def __init__(self, graph: Graph) -> None:
        self._graph, self._polynomials = graph, not needs_exact_powers(graph)
        self._varying = {id(visit.step) for visit in walk(graph) if visit.varies}
        short = (v.step for v in walk(graph) if v.varies and self._is_short(v.step))
        self._splits = sum(map(self._count, short)) <= _MOST_STEPS

    def run(
        self, steps: Sequence[Step], slots: dict[int, Any], wanted: Sequence[int], *, nested: bool
    ) -> list[Any]:
        for step in steps:
            found = self._take(step, [slots[slot] for slot in step.operands], nested)
            slots.update(zip(step.results, found, strict=True))
        return [slots[slot] for slot in wanted]

    def _take(self, step: Step, operands: list[Any], nested: bool) -> Sequence[Any]:
        # Outside a loop, the faster forms come later, once the runs share what they can.
        bind = functools.partial(apply, polynomials=nested and self._polynomials)
        if id(step) not in self._varying and not any(isinstance(x, Scalars) for x in operands):
            is_index = is_evaluated(step) and all(isinstance(x, np.ndarray) for x in operands)
            if is_index and self._is_short(step):
                return step.evaluate(*operands)
            return step.bind(*operands)
        if not is_understood(self._graph, step):
            return step.bind(*map(whole, operands))
        if self._is_open(step):
            return self._enter(step, operands, nested)
        if self._splits and self._is_short(step) and self._gains(step, operands, nested):
            with step.settings:
                found = scalars.taken(step, operands, bind)
            if found is not None:
                return found
        operands = [whole(operand) for operand in operands]
        if step.name == "dot_general" and not nested and self._is_small_product(step):
            left, right = scalars.aligned(jnp, operands, step.parameters["dimension_numbers"])
            left, right = jnp.broadcast_arrays(left, right)
            return [lax.reduce_sum(left * right, (left.ndim - 1,))]
        return bind(step, operands)

    def _gains(self, step: Step, operands: list[Any], nested: bool) -> bool:
        """The runs share arithmetic on a whole vector of inputs as well as on its scalars."""
        is_plain = step.name in ELEMENTWISE or step.name in REDUCTIONS
        keeps_all = step.name in ("broadcast_in_dim", "reshape", "squeeze", "transpose")
        is_split = any(isinstance(x, Scalars) and x.elements.ndim for x in operands)
        return nested or is_split or not (is_plain or keeps_all)

    def _is_short(self, step: Step) -> bool:
        graph, slots = self._graph, (*step.operands, *step.results)
        if not scalars.is_known(step) or not all(map(self._is_plain_array, slots)):
            return False
        if step.name == "dot_general":
            return self._is_small_product(step) and self._count(step) <= _MOST_PRODUCTS
        # A few elements may be taken from a long array.
        is_pick = step.name in REARRANGEMENTS and graph.size(step.operands[0]) <= 4 * _SHORT
        return all(graph.size(slot) <= _SHORT for slot in (step.results if is_pick else slots))

    def _is_plain_array(self, slot: int) -> bool:
        dtype = getattr(self._graph.types[slot], "dtype", None)
        return getattr(dtype, "kind", "?") in "biuf" and self._graph.size(slot) > 0

    def _is_small_product(self, step: Step) -> bool:
        graph, slots = self._graph, (*step.operands, *step.results)
        alike = {graph.types[slot].dtype for slot in slots} in ({np.dtype("f4")}, {np.dtype("f8")})
        count = self._count(step)
        length = count // max(graph.size(step.results[0]), 1)
        return alike and (is_separable(graph) or (0 < count <= SMALL_MATRIX and length <= LONG))

    def _count(self, step: Step) -> int:
        """Of the scalar steps that it would become."""
        size = self._graph.size(step.results[0])
        if step.name == "dot_general":
            axes, shape = step.parameters["dimension_numbers"][0][0], self._graph.shape
            return size * int(np.prod([shape(step.operands[0])[axis] for axis in axes]))
        return 0 if step.name in REARRANGEMENTS else size

    def _is_open(self, step: Step) -> bool:
        """Whether its bodies are rewritten too."""
        if any(body.constants for body in step.bodies):
            return False
        if step.name in CALLS:
            fits = len(step.bodies) == 1 and len(step.bodies[0].arguments) == len(step.operands)
            return fits and not self._graph.is_differentiable
        return step.name in _LOOPS and step.parameters.get("length") != 0

    def _enter(self, step: Step, operands: list[Any], nested: bool) -> Sequence[Any]:
        if step.name in CALLS:
            return self._body(step.bodies[0], operands, nested)
        return {"scan": self._scan, "while": self._while, "cond": self._cond}[step.name](
            step, operands
        )

    def _body(self, body: Body, arguments: Sequence[Any], nested: bool = True) -> list[Any]:
        slots = self._graph.literals | dict(zip(body.arguments, arguments, strict=True))
        return self.run(body.steps, slots, body.results, nested=nested)

    def _scan(self, step: Step, operands: list[Any]) -> list[Any]:
        body, shape, options = step.bodies[0], self._graph.shape, step.parameters
        # The operands are constants, states and stacks, and the results are states and stacks.
        states = sum(shape(a) == shape(b) for a, b in zip(body.results, step.results, strict=True))
        stacks = sum(
            shape(a) != shape(b) for a, b in zip(body.arguments, step.operands, strict=True)
        )
        first = len(operands) - stacks - states
        fixed, slots = self._held(step.operands, operands[:first]), step.results[:states]
        in_pairs = all(map(self._is_split, slots)) and len(body.steps) <= _LIGHT_BODY

        def turn(state: list[Any], rows: list[Array]) -> tuple[list[Any], list[Array]]:
            found = self._body(body, [*fixed, *self._opened(slots, state), *rows])
            state = self._closed(slots, found[:states])
            return lax.optimization_barrier(state) if in_pairs else state, [
                *map(whole, found[states:])
            ]

        state, rows = lax.scan(
            turn,
            self._closed(slots, operands[first : first + states]),
            [*map(whole, operands[first + states :])],
            length=options["length"],
            reverse=options["reverse"],
            # Two turns hand the state to and fro, where one would copy it.
            unroll=2 if in_pairs and options["unroll"] == 1 else options["unroll"],
        )
        return [*self._opened(slots, state), *rows]

    def _while(self, step: Step, operands: list[Any]) -> list[Any]:
        test, body = parts_of_while(step)
        skip, slots = step.parameters["cond_nconsts"], step.results
        first = skip + step.parameters["body_nconsts"]
        fixed = self._held(step.operands, operands[:first])

        def goes_on(state: list[Any]) -> Array:
            return whole(self._body(test, [*fixed[:skip], *self._opened(slots, state)])[0])

        def turn(state: list[Any]) -> list[Any]:
            found = self._body(body, [*fixed[skip:], *self._opened(slots, state)])
            return self._closed(slots, found)

        start = self._closed(slots, operands[first:])
        return self._opened(slots, lax.while_loop(goes_on, turn, start))

    def _cond(self, step: Step, operands: list[Any]) -> list[Any]:
        def branch(body: Body) -> list[Any]:
            return self._closed(step.results, self._body(body, operands[1:]))

        branches = [functools.partial(branch, body) for body in step.bodies]
        return self._opened(step.results, lax.switch(whole(operands[0]), branches))

    def _is_split(self, slot: int) -> bool:
        return self._splits and self._is_plain_array(slot) and self._graph.size(slot) <= _SHORT

    def _held(self, slots: Sequence[int], values: list[Any]) -> list[Any]:
        """A loop's constants, taken apart once and not in each turn. Indices stay as they are."""
        return [
            Scalars.of(x) if self._is_split(slot) and not isinstance(x, np.ndarray) else x
            for slot, x in zip(slots, values, strict=False)
        ]

    def _closed(self, slots: Sequence[int], values: Sequence[Any]) -> list[Any]:
        """As a pytree that JAX can carry through a loop."""
        return [
            Scalars.of(value).elements.ravel().tolist() if self._is_split(slot) else whole(value)
            for slot, value in zip(slots, values, strict=True)
        ]

    def _opened(self, slots: Sequence[int], values: Sequence[Any]) -> list[Any]:
        return [
            Scalars.from_list(value, self._graph.shape(slot)) if self._is_split(slot) else value
            for slot, value in zip(slots, values, strict=True)
        ]
