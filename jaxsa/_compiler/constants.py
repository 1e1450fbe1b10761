"""The indices and masks in a graph that are the same in every run, worked out in NumPy."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from jaxsa._compiler.forms import parts_of_while
from jaxsa._compiler.graph import Body, Program, Step, Visit
from jaxsa._compiler.primitives import CALLS, REARRANGEMENTS
from jaxsa_kernels.arrays import is_traced

_LARGEST = 2**16  # Larger arrays stay unknown, since this is done on every call.


def chosen(which: np.ndarray, *cases: np.ndarray) -> np.ndarray:
    """`lax.select_n`. NumPy's `choose` takes too few cases."""
    result = cases[0]
    for number, case in enumerate(cases[1:], 1):
        result = np.where(which == number, case, result)
    return result


_ON_INTEGERS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "and": np.bitwise_and,
    "eq": np.equal,
    "ge": np.greater_equal,
    "gt": np.greater,
    "le": np.less_equal,
    "lt": np.less,
    "max": np.maximum,
    "min": np.minimum,
    "mul": np.multiply,
    "ne": np.not_equal,
    "neg": np.negative,
    "not": np.invert,
    "or": np.bitwise_or,
    "select_n": chosen,
    "sub": np.subtract,
}
_EVALUATED = {*_ON_INTEGERS, *REARRANGEMENTS, "convert_element_type", "copy", "iota"}


class Constants:
    """What is known at one turn of each loop of fixed length. A slot that is missing is unknown.

    Args:
        visits: The graph's walk.
        at_end: For a loop at each depth, whether to take its last turn or its first. Deeper loops
            follow the last of these.
    """

    def __init__(self, program: Program, visits: Sequence[Visit], at_end: Sequence[bool]) -> None:
        self.graph = graph = program.graph
        data = zip(graph.data_slots, program.data, strict=True)
        self._values = graph.literals | {slot: x for slot, x in data if not is_traced(x)}
        self._skipped: set[int] = set()
        self.rows: dict[int, int] = {}
        """For each stacked result of a loop, the row that this turn writes."""
        self.visits: list[Visit] = []
        """Without the branches that this turn does not take."""
        for visit in visits:
            step = visit.step
            if id(step) in self._skipped:
                self._skip(step.bodies)
                continue
            self.visits.append(visit)
            if step.bodies:
                depth = sum(outer.name == "scan" for outer in visit.within)
                self._enter(step, at_end[min(depth, len(at_end) - 1)])
            elif is_evaluated(step) and all(map(self.__contains__, step.operands)):
                self._values.update(zip(step.results, self._evaluate(step), strict=False))

    def __contains__(self, slot: int) -> bool:
        return slot in self._values

    def __getitem__(self, slot: int) -> np.ndarray:
        return np.asarray(self._values[slot])

    def kind(self, slot: int) -> str:
        """NumPy's letter for the slot's type. A random key has none."""
        return getattr(getattr(self.graph.types[slot], "dtype", None), "kind", "?")

    def _evaluate(self, step: Step) -> Sequence[np.ndarray]:
        if any(self.kind(slot) not in "biuf" for slot in (*step.operands, *step.results)):
            return []
        parameters, result = step.parameters, self.graph.types[step.results[0]]
        on_floats = step.name in _ON_INTEGERS and self.kind(step.operands[-1]) == "f"
        if on_floats or result.size > _LARGEST:
            return []
        operands = [self[slot] for slot in step.operands]
        if step.name in REARRANGEMENTS:
            return rearranged(step, operands)
        if step.name == "iota":
            axis = parameters["dimension"]
            others = [other for other in range(result.ndim) if other != axis]
            operands = [np.expand_dims(np.arange(result.shape[axis]), others)]
        with np.errstate(all="ignore"):
            value = np.asarray(_ON_INTEGERS.get(step.name, np.asarray)(*operands))
            return [np.broadcast_to(value.astype(result.dtype, copy=False), result.shape)]

    def _enter(self, step: Step, at_end: bool) -> None:
        if step.name == "scan":
            self._enter_loop(step, at_end)
        elif step.name == "while":
            # The test's constants come first, then the body's, and then the state, which changes.
            skip, count = step.parameters["cond_nconsts"], step.parameters["body_nconsts"]
            _, body = parts_of_while(step)
            self._pass(zip(body.arguments, step.operands[skip : skip + count], strict=False))
        elif step.name == "cond":
            which, *operands = step.operands
            for number, body in enumerate(step.bodies):
                if which in self and self[which] != number:
                    self._skip([body])
                self._pass(zip(body.arguments, operands, strict=False))
        elif step.name in CALLS and len(step.bodies[0].arguments) == len(step.operands):
            self._pass(zip(step.bodies[0].arguments, step.operands, strict=True))

    def _enter_loop(self, step: Step, at_end: bool) -> None:
        body, length, shape = step.bodies[0], step.parameters["length"], self.graph.shape
        sizes = len(body.arguments), len(body.results)
        if length == 0 or sizes != (len(step.operands), len(step.results)):
            return self._skip([body])
        turn = length - 1 if at_end else 0
        row = length - 1 - turn if step.parameters["reverse"] else turn
        # The operands are constants, states and stacks, and the results are states and stacks.
        results = list(zip(body.results, step.results, strict=True))
        updates = [own for own, outer in results if shape(own) == shape(outer)]
        self.rows.update((outer, row) for _, outer in results[len(updates) :])
        pairs = list(zip(body.arguments, step.operands, strict=True))
        stacks = sum(shape(own) != shape(given) for own, given in pairs)
        fixed = len(pairs) - stacks - len(updates)
        self._pass(iter(pairs[:fixed]))
        strides = {}
        for (own, given), update in zip(pairs[fixed:], updates, strict=False):
            if given in self and (stride := self._stride(body, own, update)) is not None:
                strides[own] = self[given] + turn * stride
        self._values.update(strides)
        for own, given in pairs[fixed + len(updates) :]:
            if given in self and self.kind(given) in "biuf":
                self._values[own] = self[given][row]

    def _stride(self, body: Body, state: int, update: int) -> np.ndarray | None:
        """What each turn adds to a counter."""
        for step in body.steps:
            if step.results == (update,) and step.name in ("add", "sub"):
                counter, stride = step.operands
                if counter == state and stride in self and self.kind(state) == "i":
                    return self[stride] if step.name == "add" else -self[stride]
        return None

    def _pass(self, pairs: Iterator[tuple[int, int]]) -> None:
        self._values.update((own, self._values[given]) for own, given in pairs if given in self)

    def _skip(self, bodies: Sequence[Body]) -> None:
        self._skipped.update(id(step) for body in bodies for step in body.steps)


def is_evaluated(step: Step) -> bool:
    """Whether known operands can make its results known."""
    return step.name in _EVALUATED


def rearranged(step: Step, operands: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
    """Runs one of the `REARRANGEMENTS`."""
    parts = [REARRANGEMENTS[step.name](operand, step.parameters) for operand in operands]
    if step.name in ("concatenate", "stack"):
        axis = step.parameters["dimension" if step.name == "concatenate" else "axis"]
        return [np.concatenate([part for (part,) in parts], axis)]
    return parts[0]
