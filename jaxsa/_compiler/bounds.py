"""Finds where a model indexes past the end of an array.

JAX reads the nearest element there, so a model that counts from 1 would get plausible, wrong
indices. Correct programs read past the end too, and then mask or drop what they read. So a read is
reported only if its value can be followed to an output, and every doubt counts for the model.
"""

import contextlib
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jax.lax import GatherScatterMode

from jaxsa._compiler.constants import Constants, chosen, is_evaluated, rearranged
from jaxsa._compiler.graph import JAX_FOLDER, Graph, Program, Step, Visit, per_graph, walk
from jaxsa._compiler.primitives import ELEMENTWISE, REARRANGEMENTS, REDUCTIONS
from jaxsa._warnings import Doubt

_READS = ("dynamic_slice", "gather")
_PRODUCTS = ("and", "conv_general_dilated", "dot_general", "mul")
_KEEP_A_MASK = {"and", "convert_element_type", "mul", "not", "or", "sub", *REARRANGEMENTS}
_BUILD_A_MASK = ("concatenate", "pad", "scatter", "select_n")
# Each with the places of its operands that hold values. The others hold indices.
_MOVES = {
    "cumsum": (0,),
    "dynamic_slice": (0,),
    "dynamic_update_slice": (0, 1),
    "gather": (0,),
    "pad": (0, 1),
    "scatter": (0, 2),
    "scatter-add": (0, 2),
}


class _Misread(NamedTuple):
    visit: Visit
    index: int  # type: ignore[assignment]
    length: int
    wrong: np.ndarray
    """Which elements of the step's result come from outside the array."""


def index_warnings(program: Program) -> list[Doubt]:
    """Looks at constant indices, and at those of the first and last turns of a fixed loop."""
    with contextlib.suppress(Exception):  # A form that the search does not know must still run.
        for misread in _harmful_misreads(program):
            return [_doubt(misread)]
    return []


def _harmful_misreads(program: Program) -> Iterator[_Misread]:
    needed = _behind_indices(program.graph)
    reads = [visit for visit in needed if visit.varies and visit.step.name in _READS]
    if not reads:
        return
    depth = max(sum(step.name == "scan" for step in read.within) for read in reads)
    for at_end in itertools.product((True, False), repeat=min(depth, 2)):
        if any(_misreads(Constants(program, needed, at_end or (True,)))):
            known = Constants(program, list(walk(program.graph)), at_end or (True,))
            yield from (x for x in _misreads(known) if _Spread(x, known).reaches_an_output())


@per_graph
def _behind_indices(graph: Graph) -> list[Visit]:
    """The reads, and the few steps that their indices come from. Most models need no more."""
    wanted: set[int] = set()
    needed = []
    for visit in reversed(list(walk(graph))):
        step = visit.step
        if step.name in _READS:
            wanted.update(step.operands[1:])
        elif any(not wanted.isdisjoint(body.arguments) for body in step.bodies) or (
            is_evaluated(step) and not wanted.isdisjoint(step.results)
        ):
            wanted.update(step.operands)
        else:
            continue
        needed.append(visit)
    return needed[::-1]


def _misreads(known: Constants) -> Iterator[_Misread]:
    for visit in known.visits:
        step = visit.step
        if not visit.varies or step.name not in _READS or step.operands[0] in known:
            continue
        array, *indices = step.operands
        if step.name == "gather":
            numbers = step.parameters["dimension_numbers"]
            columns = np.moveaxis(known[indices[0]], -1, 0) if indices[0] in known else ()
            starts = dict(zip(numbers.start_index_map, columns, strict=False))
            new_axes = numbers.offset_dims
        else:
            starts = {axis: known[slot] for axis, slot in enumerate(indices) if slot in known}
            new_axes = ()
        for axis, start in starts.items():
            length = known.graph.shape(array)[axis]
            outside = (start < 0) | (start >= length)
            if step.parameters["slice_sizes"][axis] == 1 and outside.any() and not _meant(step):
                index, shape = int(start[outside][0]), known.graph.shape(step.results[0])
                wrong = np.broadcast_to(np.expand_dims(outside, new_axes), shape)
                # JAX has already added the length to a negative index.
                yield _Misread(visit, index - length if index < 0 else index, length, wrong)


def _meant(step: Step) -> bool:
    """Whether the model says what a read past the end should give."""
    if step.parameters.get("mode") == GatherScatterMode.PROMISE_IN_BOUNDS:
        return False
    if _fills(step):  # With NaN, it is what jnp.take does unasked.
        fill = step.parameters["fill_value"]
        return fill is None or not np.isnan(fill)
    # x[i] and x.at[i].get(mode="clip") give the same step. Only the calls that made it differ.
    calls = itertools.takewhile(lambda call: call.file_name.startswith(JAX_FOLDER), step.calls)
    return not any("getitem" in call.function_name for call in calls)


def _fills(step: Step) -> bool:
    return step.parameters.get("mode") == GatherScatterMode.FILL_OR_DROP


def _doubt(misread: _Misread) -> Doubt:
    (step, _, _), index, length, _ = misread
    call = next((x for x in step.calls if not x.file_name.startswith(JAX_FOLDER)), None)
    # JAX keeps the trace of jnp.take, and with it the line of whichever call came first.
    place = f" ({call.file_name}, line {call.line_num})" if call and not _fills(step) else ""
    return Doubt(
        "index_past_end",
        f"The model reads index {index} of an array of length {length}{place}, and JAX "
        f"silently gives {'NaN' if _fills(step) else 'the nearest element'}. Counting starts at 0, "
        f"so the last index is {length - 1}. Correct the index, or add the missing input. To read "
        'the nearest element on purpose, write x.at[i].get(mode="clip").',
        voids=True,
    )


class _Spread:
    """Follows the elements that a misread spoils through the rest of the graph."""

    def __init__(self, misread: _Misread, known: Constants) -> None:
        self.misread, self.known, self.shape = misread, known, known.graph.shape
        self.spoilt: dict[int, np.ndarray] = {}
        # A model can test for NaN, so it is followed through arithmetic alone.
        self.is_nan = _fills(misread.visit.step)
        looped = any(step.name == "scan" for step in misread.visit.within)
        self.is_whole = misread.wrong.all() and not looped
        self.masks = _possible_masks(known, by_counters=not self.is_whole)

    def reaches_an_output(self) -> bool:
        read, within, _ = self.misread.visit
        if any(step.name == "cond" and self._may_mask(step.operands[0]) for step in within):
            return False
        self._spoil(read.results[0], self.misread.wrong, within)
        for step, around, _ in self.known.visits:
            if any(slot in self.spoilt for slot in step.operands):
                for slot, wrong in zip(step.results, self._through(step), strict=False):
                    self._spoil(slot, wrong, around)
        return any(slot in self.spoilt for slot in self.known.graph.output_slots)

    def _spoil(self, slot: int, wrong: np.ndarray, within: tuple[Step, ...]) -> None:
        if not np.any(wrong):
            return
        self.spoilt[slot] = np.broadcast_to(wrong, self.shape(slot)) | self._wrong(slot)
        for body in within[-1].bodies if within else ():
            for own, outer in zip(body.results, within[-1].results, strict=False):
                if own == slot and outer in self.known.rows:
                    stack = np.zeros(self.shape(outer), bool)
                    stack[self.known.rows[outer]] = wrong
                    self._spoil(outer, stack, within[:-1])
                elif own == slot and self.shape(outer) == self.shape(own):
                    self._spoil(outer, wrong, within[:-1])

    def _through(self, step: Step) -> list[np.ndarray]:
        """The spoilt elements of each result; none where that is in doubt."""
        known, name, operands = self.known, step.name, step.operands
        wrong = [self._wrong(slot) for slot in operands]
        if name in REARRANGEMENTS:
            return list(rearranged(step, wrong))
        if name == "select_n" and operands[0] in known:
            return [chosen(known[operands[0]], *wrong[1:])]
        if self.is_nan and (name == "select_n" or known.kind(step.results[0]) != "f"):
            return []
        if name in (*_PRODUCTS, "or") and any(map(self._may_mask, operands)):
            return []
        if name in ("cond", "select_n") and self._may_mask(operands[0]):
            return []
        if name in _PRODUCTS and (factors := [known[x] for x in operands if x in known]):
            if name in ELEMENTWISE:
                return [(wrong[0] | wrong[1]) & (factors[0] != 0)]
            if not factors[0].all():
                return self._run(step, [known[x] != 0 if x in known else None for x in operands])
        if name == "or" and (given := [known[x] for x in operands if x in known]):
            return [(wrong[0] | wrong[1]) & (given[0] == 0)]
        if name in ELEMENTWISE:
            return [np.any(np.broadcast_arrays(*wrong), axis=0)]
        if name in REDUCTIONS:
            return [np.asarray(wrong[0].any(axis=tuple(step.parameters["axes"])))]
        if name in _PRODUCTS:
            return self._run(step, [None if x in self.spoilt else np.True_ for x in operands])
        if name in _MOVES:
            indices = {i: slot for i, slot in enumerate(operands) if i not in _MOVES[name]}
            if all(slot in known for slot in indices.values()):
                places = range(len(operands))
                return self._run(
                    step, [known[indices[i]] if i in indices else None for i in places]
                )
        if self.is_nan:
            return []
        if name == "custom_jvp_call" and [*map(self.shape, step.results)] == [wrong[0].shape]:
            return wrong[:1]  # Such as relu.
        if self.is_whole or (name not in _MOVES and any(x.size and x.all() for x in wrong)):
            return [np.array(True)] * len(step.results)
        return []

    def _run(self, step: Step, given: list) -> list[np.ndarray]:
        """Runs a linear step. An operand that is not `given` is 1 where spoilt, and else 0."""
        operands = []
        for slot, value in zip(step.operands, given, strict=True):
            if self.known.kind(slot) not in "biuf":
                return []
            value = np.broadcast_to(self._wrong(slot) if value is None else value, self.shape(slot))
            operands.append(value.astype(self.known.graph.types[slot].dtype))
        return [result > 0 for result in step.evaluate(*operands)]

    def _wrong(self, slot: int) -> np.ndarray:
        return self.spoilt.get(slot, np.broadcast_to(False, self.shape(slot)))

    def _may_mask(self, slot: int) -> bool:
        return slot in self.masks and slot not in self.known and slot not in self.spoilt


def _possible_masks(known: Constants, *, by_counters: bool) -> set[int]:
    """The slots that could be there to hide a misread, unlike a test of an input's value."""
    graph = known.graph
    masks = {slot for slot in (*graph.literals, *graph.data_slots) if known.kind(slot) == "b"}
    for step, _, varies in known.visits:
        is_test = any(known.kind(slot) == "b" for slot in step.results)
        on_integers = by_counters and all(known.kind(slot) in "iu" for slot in step.operands)
        if (
            (is_test and (on_integers or not varies or step.results[0] in known))
            or (step.name in _BUILD_A_MASK and not varies)
            or (step.name in _KEEP_A_MASK and not masks.isdisjoint(step.operands))
        ):
            masks.update(step.results)
        for body in step.bodies:
            pairs = zip(body.arguments[::-1], step.operands[::-1], strict=False)
            masks.update(own for own, given in pairs if given in masks)
    return masks
