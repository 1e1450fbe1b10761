"""From the evidence of a study to its result: intervals, doubts, and the inputs' part."""

from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxsa._inputs import Choice, InputSpace, output_warnings
from jaxsa._methods.frugal.events.estimate import Evidence
from jaxsa._methods.frugal.events.question import Question
from jaxsa._methods.frugal.events.results import EventResult, ExceedanceResult, QuantileResult
from jaxsa._methods.frugal.study import Account
from jaxsa._outputs import Outputs
from jaxsa._results import Info
from jaxsa._warnings import Doubt
from jaxsa_kernels.events.mixtures import LEAST_PROBABILITY
from jaxsa_kernels.events.weighted import Interval, effective_count, shares_below

_ONE_NUMBER = Outputs(None, ((),))
_LEVELS = (np.arange(256) + 0.5) / 256
_FEW = 10
"""Effective runs beyond the limit. With fewer, their scatter says little of their error."""
_WIDEST_TAIL = 30
_BLURRED = 0.1
"""Of the event, within two roundings of the limit. About a quarter of that may be misplaced."""
_UNSEEN = "A separate region that passes the limit, and that no run came near, is not counted."


class Finding:
    """`doubts` are those of the runs themselves."""

    def __init__(
        self, found: Evidence, asked: Question, account: Account, doubts: list[Doubt]
    ) -> None:
        self._found, self._asked, self._account = found, asked, account
        outputs = account.source.outputs
        self._place = asked.place(outputs)
        self._label = label = outputs.labels()[self._place]
        self._doubts = [doubt for doubt in doubts if _is_relevant(doubt, label)]
        self._doubts += [*_doubts(found, label), *_rounding(found, asked, account.source.dtype)]
        self._answer = _answer(found, asked, both_ways=bool(account.n_failed))
        if account.n_failed:
            self._doubts.append(_failures(account, _answer(found, asked), self._answer))

    def obstacle(self, tolerance: float) -> str | None:
        """Why a study that has stopped at its tolerance has not converged all the same."""
        found = self._found
        if found.tail.weight[found.failed].sum() > tolerance * found.share.value / 2:
            return "the runs that failed could change the answer"
        if any(doubt.voids for doubt in self._doubts):
            return "the interval is narrow enough, but cannot be trusted"
        return None

    def result(
        self, inputs: InputSpace, settings: dict[str, Any], notes: list[str], doubts: list[Doubt]
    ) -> EventResult:
        found, asked, account = self._found, self._asked, self._account
        kind: type[EventResult] = QuantileResult
        title, field = "Quantile", "value"
        if asked.limit is not None:
            kind, title, field = ExceedanceResult, "Probability of passing a limit", "probability"
        settings = {"output": self._label, "output_index": self._place} | asked.options | settings
        texts = (*notes, _UNSEEN), tuple(dict.fromkeys(self._doubts + doubts))
        facts = account.n_runs, found.tail.confidence, tuple(settings.items())
        values: dict[str, Any] = _drivers(found, inputs) | _typical(found, asked) | _curve(found)
        values |= zip((field, f"{field}_low", f"{field}_high"), self._answer, strict=True)
        return kind(
            Info(title, inputs.names, _ONE_NUMBER, *facts, *texts),
            {name: np.asarray(x, float)[..., None] for name, x in values.items()},
            n_failed=account.n_failed,
        )


def _answer(found: Evidence, asked: Question, both_ways: bool = False) -> Interval:
    """With `both_ways`, each end counts the failed runs in the way that moves it furthest."""
    tails = [
        found.tail,
        *(found.counting_failures(x) if both_ways else found.tail for x in (False, True)),
    ]
    if asked.limit is None:
        value, low, high = (x.quantile(asked.probability)[k] for k, x in enumerate(tails))
        return Interval(value, low, high) if asked.sign > 0 else Interval(-value, -high, -low)
    value, low, high = (min(x.share(found.passes(x.y))[k], 1) for k, x in enumerate(tails))
    if not value:
        high = max(high, found.tail.bound(), LEAST_PROBABILITY)
    elif found.is_out_of_reach:
        value, low, high = np.nan, 0, max(high, LEAST_PROBABILITY)
    is_opposite = found.question.sign != asked.sign
    return Interval(1 - value, 1 - high, 1 - low) if is_opposite else Interval(value, low, high)


def _is_relevant(doubt: Doubt, label: str) -> bool:
    """Failed runs are counted both ways here, wherever they lie."""
    is_other = bool(doubt.outputs) and label not in doubt.outputs
    return not is_other and doubt.code not in ("dropped_runs", "biased_failures", "failed_in_tails")


def _failures(account: Account, by_chance: Interval, wider: Interval) -> Doubt:
    why = next(iter(account.source.messages.values()), "").partition("\n")[0].rstrip(".")
    message = f"{account.n_failed:,} runs failed{f', one with {why}' * bool(why)}. "
    if np.allclose(by_chance, wider, rtol=0.01, atol=0, equal_nan=True):
        message += (
            "Among the runs that the estimate rests on, they stand for too few cases to matter."
        )
    else:
        message += (
            "The interval counts them both ways: as passing the limit, and as not. If they failed "
            f"by chance, it is from {by_chance.low:.3g} to {by_chance.high:.3g}. Mend the model, "
            "or let it return a number on the side of the limit where such runs belong."
        )
    return Doubt("failed_near_limit", message)


def _doubts(found: Evidence, label: str) -> Iterator[Doubt]:
    score = np.concatenate([score for _, score in found.stages])
    count = effective_count(found.tail.weight[found.passed])
    if not found.passes(score).any():
        yield Doubt(
            "limit_not_crossed",
            "All runs lie on one side of the limit, so there is only a bound. The nearest that "
            f"{label} came is {found.question.sign * np.nanmax(score):.6g}. It may be unable to go "
            "further. If it stays level until it jumps, let the model return a margin that varies.",
        )
    elif found.is_out_of_reach and found.share.value:
        yield Doubt(
            "too_rare",
            f"The limit is crossed in under {LEAST_PROBABILITY:g} of all cases, which is beyond "
            "what the inputs' quantiles resolve. So there is only a bound.",
        )
    elif count < _FEW:
        yield Doubt(
            "thin_sample",
            f"The estimate rests on the weight of about {count:.0f} runs beyond the limit, so its "
            "interval cannot be trusted. Allow more runs.",
            voids=True,
        )


def _rounding(found: Evidence, asked: Question, dtype: np.dtype) -> list[Doubt]:
    """If the numbers next to the limit hold much of the event. A plateau on it is no fault."""
    limit = found.level if asked.limit is None else found.question.sign * asked.sign * asked.limit
    step, gap = float(jnp.finfo(dtype).eps) * abs(limit), abs(found.tail.y - limit)
    if not 0 < _BLURRED * found.share.value < found.tail.weight[(gap > 0) & (gap < 2 * step)].sum():
        return []
    doubts = output_warnings(_ONE_NUMBER, np.array([limit]), np.square([step]), dtype)
    return [doubt for doubt in doubts if doubt.code == "rounding"]


def _drivers(found: Evidence, inputs: InputSpace) -> dict[str, np.ndarray]:
    """Each input's distribution in the event, against the one that it has in all other cases."""
    from scipy.special import kolmogi

    d, weight = len(inputs), found.tail.weight[found.passed]
    if not 0 < found.share.value < 1:
        return dict.fromkeys(["distance", "noise_floor"], np.full(d, np.nan))
    x = np.hstack([batch.x[:, : batch.size] for batch, _ in found.judged])[:, found.passed]
    grid = np.asarray(inputs.transform().marginals(np.tile(_LEVELS, (1, d, 1))))[0]
    usual = np.array([np.searchsorted(own, own, "right") for own in grid]) / len(_LEVELS)
    gap = (shares := shares_below(x, weight, grid)) - usual
    distance = abs(gap).max(axis=1)
    for name, law in inputs.unordered_names().items():
        if isinstance(law, Choice):  # Its options have no order.
            i = inputs.names.index(name)
            distance[i] = abs(np.diff(gap[i], prepend=0, append=0)).sum() / 2
    scale = 1 / (1 - found.share.value)
    floor = scale * kolmogi(1 - found.tail.confidence) / np.sqrt(effective_count(weight))
    distance = np.minimum(scale * distance, 1)
    return {
        "distance": distance,
        "distance_low": np.maximum(distance - floor, 0),
        "distance_high": np.minimum(distance + floor, 1),
        "noise_floor": np.full(d, min(floor, 1)),
        "shifts": np.stack([usual, shares])[..., 3::4],
    }


def _typical(found: Evidence, asked: Question) -> dict[str, np.ndarray]:
    """Of all runs that passed, the nearest to the middle of the inputs, in normal scores."""
    batches, score = (
        [x.batch for x in found.stages],
        np.concatenate([x.score for x in found.stages]),
    )
    passed = found.passes(score)
    if found.question.sign != asked.sign:
        passed = ~passed & np.isfinite(score)
    if not passed.any():
        return {"typical": np.full(len(batches[0].x), np.nan)}
    radii = np.concatenate([np.square(np.asarray(x.scores)).sum(axis=0)[: x.size] for x in batches])
    run = np.where(passed, radii, np.inf).argmin()
    x = np.hstack([x.x[:, : x.size] for x in batches])
    return {"typical": x[:, run], "typical_output": found.question.sign * score[run]}


def _curve(found: Evidence) -> dict[str, np.ndarray]:
    """Levels of the output, and the probability of each or a rarer one, with its interval."""
    tail = found.tail
    order = np.argsort(-tail.y)
    falling, weight = tail.y[order], tail.weight[order]
    levels = np.unique(falling[::-1][(np.linspace(0, 0.98, 32) * (len(order) - 1)).astype(int)])
    last = np.searchsorted(-falling, -levels, "right") - 1
    mass, squares = weight.cumsum()[last], (weight**2).cumsum()[last]
    # The runs were aimed at the limit, and say little of what is far likelier.
    is_near = np.minimum(mass, 1) <= _WIDEST_TAIL * (found.share.value or 1)
    rows = [
        (found.question.sign * level, *np.minimum(tail.share(tail.y >= level), 1))
        for level in levels[is_near & (mass**2 >= _FEW / 2 * (squares + 1e-300))]
    ]
    return {"tail": np.reshape(rows, (-1, 4)).T, "tail_sign": np.array(found.question.sign)}
