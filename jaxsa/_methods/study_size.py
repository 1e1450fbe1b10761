"""What methods that sum over Sobol' points say about the size of a study."""

from jaxsa._engines import Study

MAX_INDICES = 2**23
"""Over all outputs. Each index keeps a few sums for each block."""


def check_size(indices: int, study: Study) -> None:
    if (count := indices * study.known_outputs) > MAX_INDICES:
        raise ValueError(
            f"That is {count:,} indices over all outputs, and the limit is {MAX_INDICES:,}. Group "
            "the inputs, return fewer outputs, or leave out any second_order."
        )


def power_of_two_notes(n: int) -> tuple[str, ...]:
    note = f"A power of two, such as n = {1 << n.bit_length()}, is more accurate."
    return (note,) if n & (n - 1) else ()
