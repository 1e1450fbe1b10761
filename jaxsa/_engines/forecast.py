"""Tells the user of a command what the study will cost, while it is cheap to stop."""

import dataclasses

from jaxsa._engines.progress import Progress

_MANY_RUNS = 2000
"""Most studies by `adaptive` need fewer."""
_LONG = 600.0
"""The seconds from which a checkpoint is advised."""
_UNITS = {"days": 86400, "h": 3600, "min": 60}


@dataclasses.dataclass(frozen=True)
class Forecaster:
    progress: Progress
    method: str = ""
    grows: bool = False
    """Whether the method decides as it goes how many runs it needs."""
    has_checkpoint: bool = True

    def say(self, text: str, kind: str | None = None) -> None:
        self.progress.say(text, kind)

    def forecast(self, done: int, seconds: float, workers: int) -> None:
        total = self.progress.total
        left = max(total - self.progress.before - done, 0)
        wait = seconds * -(-left // workers)
        text = (
            f"The study {'begins with' if self.grows else 'has'} {total:,} runs. One took "
            f"{_duration(seconds)}, so the other {left:,} will take about {_duration(wait)}, "
            f"{workers:,} at a time."
        )
        if self.grows:
            text += " It then makes more, until it reaches its tolerance or its limit."
        if self.method == "sobol" and total > _MANY_RUNS:
            text += " The method adaptive gives the same indices, mostly from far fewer runs."
        if wait > _LONG and not self.has_checkpoint:
            text += " With a checkpoint, an interruption would lose none."
        self.say(text, "forecast")


def _duration(seconds: float) -> str:
    unit, size = next(((k, x) for k, x in _UNITS.items() if seconds >= 2 * x), ("s", 1))
    count = seconds / size
    return f"{count:,.0f} {unit}" if count >= 10 else f"{count:.2g} {unit}"
