"""What methods that sum over Sobol' points say about the size of a study."""

from jaxsa._engines import Study

MAX_INDICES = 2**23
"""Over all outputs. Each index keeps a few sums for each block."""


def check_size(indices: int, study: Study) -> None:
    check_count(indices * study.known_outputs)


def check_count(count: int) -> None:
    if count > MAX_INDICES:
        raise ValueError(
            f"That is {count:,} indices over all outputs, and the limit is {MAX_INDICES:,}. Group "
            "the inputs, return fewer outputs, or leave out any second_order."
        )


def sample_notes(n: int, scrambles: int) -> tuple[str, ...]:
    """What would make the sample a better one."""
    notes, each = [], -(-n // scrambles)
    better = scrambles << (each - 1).bit_length()
    if better != n and n > scrambles:
        rule = "A power of two" + " for each scramble" * bool(scrambles & (scrambles - 1))
        notes.append(f"{rule}, such as n = {better}, is more accurate.")
    if scrambles == 1:
        notes.append(
            "With scrambles=1 the intervals can miss, and by far: they do not show an error that "
            "all the points share. A new study with the default scrambles has intervals that hold."
        )
    return tuple(notes)
