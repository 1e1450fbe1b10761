"""What methods that sum over Sobol' points say about the size of a study."""

from jaxsa._execution.study import Study
from jaxsa._methods.sobol import MAX_INDICES


def check_size(groups: int, study: Study) -> None:
    if (count := groups * study.known_outputs) > MAX_INDICES:
        raise ValueError(
            f"That is {count:,} indices over all outputs, and the limit is {MAX_INDICES:,}. Group "
            "the inputs, or return fewer outputs."
        )


def power_of_two_notes(n: int) -> tuple[str, ...]:
    note = f"A power of two, such as n = {1 << n.bit_length()}, is more accurate."
    return (note,) if n & (n - 1) else ()
