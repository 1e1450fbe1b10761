"""A result in plain sentences. Each claims only what the intervals support.

The sentences follow from the field that ranks the inputs, so a new type of result needs no code.
"""

from collections.abc import Iterator, Sequence, Sized

import numpy as np

from jaxsa._display.measures import Effects, effects_of, label_of
from jaxsa._results import Summary, widest_interval

SMALL = 0.01
"""A share of the variance below which an input does not matter."""
_ALL_FIXED = 0.05
"""The most that the inputs which can be fixed may hold together."""
_WEAK = 0.05
"""Of the largest effect, for a measure that has no scale of its own."""
_INTERACTING = 0.05
_MOST_NAMED = 8
_CLAIMS = {
    "total_order": "it has a part in {} of the variance",
    "first_order": "by itself it explains {} of the variance",
    "shapley": "its share of the variance is {}",
    "average": "narrowing it removes {} of the variance, on average",
}


def which_matter(result: Summary, output: int, fixed: Sequence[int] = ()) -> list[str]:
    """The inputs that will be said to be `fixed` need not be called small too."""
    if not result.ranking:
        mean, variance = (result.fields[name].values[output] for name in ("mean", "variance"))
        return [f"The mean is {mean:.4g}, and the standard deviation is {variance**0.5:.4g}."]
    effects, names = effects_of(result, output), np.array(result.names, object)
    known = np.isfinite(effects.size)
    if not known.any():
        return ["No effect could be estimated. The output may be constant."]
    if effects.field == "upper_bound":
        found = list(_by_bounds(effects, names))
    else:
        found = list(_by_effects(effects, names, fixed))
    if not known.all():
        found.append(f"This method says nothing about {in_words(names[~known])}.")
    return found


def _by_bounds(effects: Effects, names: np.ndarray) -> Iterator[str]:
    if rest := [i for i in effects.order if effects.high[i] >= SMALL]:
        yield (
            f"{in_words(names[rest])} may matter. This method bounds each effect from above, so it "
            "can rule an input out, but cannot show that one matters."
        )


def _by_effects(effects: Effects, names: np.ndarray, fixed: Sequence[int]) -> Iterator[str]:
    matters, is_small = _verdicts(effects)
    order = effects.order[np.isfinite(effects.size[effects.order])]
    clear, small = order[matters[order]], order[is_small[order]]
    if len(clear):
        # Any input may be the largest whose interval reaches the highest lower end.
        leaders = order[effects.high[order] >= effects.low[clear].max() - effects.rounding]
        yield _lead(effects, names, leaders if matters[leaders].all() else None, clear)
        if matters[leaders].all() and len(rest := clear[~np.isin(clear, leaders)]):
            sized = [f"{names[i]} ({_amount(effects, effects.values[i])})" for i in rest]
            yield f"{in_words(sized)} also {_verb(rest, 'matters', 'matter')}."
    else:
        yield "No single input is shown to matter."
    if len(open_ := order[~matters[order] & ~is_small[order]]):
        yield _undecided(effects, in_words(names[open_]), open_)
    if len(small := small[~np.isin(small, fixed)]):
        limit = "1% of the variance" if effects.is_share else "a twentieth of the largest"
        alone = {"first_order": " by itself", "average": " when narrowed"}.get(effects.field, "")
        each = _verb(small, "has", "each have")
        yield f"{in_words(names[small])} {each} a small effect{alone}: under {limit}."


def _verdicts(effects: Effects) -> tuple[np.ndarray, np.ndarray]:
    """Which inputs are shown to matter, and which to be small. The rest are undecided."""
    if effects.floor is not None:
        matters = effects.low > effects.floor
        return matters, np.zeros_like(matters)
    if effects.is_share:
        return effects.low >= SMALL, effects.high < SMALL
    is_small = effects.high < _WEAK * np.nan_to_num(effects.low).max()
    return (effects.low > effects.rounding) & ~is_small, is_small


def _lead(
    effects: Effects, names: np.ndarray, leaders: np.ndarray | None, clear: np.ndarray
) -> str:
    if leaders is not None and len(leaders) == 1:
        (top,) = leaders
        claim = (
            _CLAIMS[effects.field] if effects.is_share else f"its {label_of(effects.field)} is {{}}"
        )
        amount, span = _amount(effects, effects.values[top]), ""
        low, high = (_amount(effects, end[top]) for end in (effects.low, effects.high))
        if effects.has_intervals and low != high:
            span = f" (between {low} and {high}{' in size' * bool(effects.values[top] < 0)})"
        return f"{names[top]} matters most: {claim.format(amount)}{span}."
    chosen = clear if leaders is None else leaders
    sized = in_words([f"{names[i]} ({_amount(effects, effects.values[i])})" for i in chosen])
    by = f"By {label_of(effects.field)}, {sized}"
    if leaders is None:
        return f"{by} {_verb(clear, 'matters', 'matter')}, but these runs do not show a leader."
    why = "the intervals do not settle their order" if effects.has_intervals else "they are level"
    return f"{by} matter most, and {why}."


def _undecided(effects: Effects, named: str, places: np.ndarray) -> str:
    if effects.floor is not None:
        return f"{named} cannot be clearly told from an unrelated input in these runs."
    if not effects.is_share:
        return f"These runs show no clear effect of {named}."
    most = _amount(effects, effects.high[places].max())
    reach = f", though {_verb(places, 'it is', 'each is')} at most {most}"
    is_bounded = effects.high[places].max() < 1
    return f"These runs do not settle whether {named} {_verb(places, 'is', 'are')} above 1%" + (
        f"{reach}." if is_bounded else "."
    )


def which_matter_if_correlated(result: Summary, output: int) -> list[str]:
    """A total index then leaves out what other inputs carry too, so first order leads."""
    total = effects_of(result, output, "total_order")
    found = which_matter(result._replace(ranking=["first_order"]), output)
    if own := [result.names[i] for i in total.order if total.low[i] >= SMALL]:
        has = _verb(own, "has", "each have")
        found.append(
            f"By total order, {in_words(own)} {has} an effect that no other input carries."
        )
    return found


def interactions(result: Summary, output: int) -> list[str]:
    """For independent inputs, whose total order exceeds the first order by their interactions."""
    if not {"first_order", "total_order"} <= set(result.ranking):
        return []
    first, total = (effects_of(result, output, field) for field in ("first_order", "total_order"))
    if not total.is_share:
        return []
    if joint := [
        result.names[i] for i in total.order if total.low[i] - first.high[i] > _INTERACTING
    ]:
        return [
            f"The effect of {in_words(joint)} depends on other inputs, so changing one input at a "
            "time would mislead."
        ]
    if len(result.names) > 1 and first.low.sum() > 1 - _INTERACTING:
        return ["The inputs act almost separately: interactions hold under 5% of the variance."]
    return []


def fixable(result: Summary, outputs: Sequence[int]) -> tuple[list[int], float]:
    """The independent inputs that these outputs can all spare, and the most that they hold."""
    each = [effects_of(result, output) for output in outputs] if result.ranking else []
    # A constant output has no indices, and needs no input.
    highs = [x.high.clip(0) for x in each if x.bounds_the_effect and np.isfinite(x.size).any()]
    if not highs or result.is_void(outputs):
        return [], 0
    order = np.argsort(worst := np.max(highs, axis=0), kind="stable")
    # The total index of a set is at most the sum of its members'.
    together = np.array(highs)[:, order].cumsum(axis=1).max(axis=0)
    count = np.count_nonzero((worst[order] < SMALL) & (together <= _ALL_FIXED))
    return sorted(order[:count]), together[count - 1] if count else 0


def which_to_fix(result: Summary, outputs: Sequence[int], independent: bool) -> str:
    """For all of these outputs at once."""
    if not result.ranking:
        return "This method does not rank the inputs. Sobol' indices would."
    if not np.isfinite(result.fields[result.ranking[-1]].values[:, outputs]).any():
        return "Nothing can be said about fixing an input."
    if not independent:
        return "With correlated inputs, a small index does not show that an input can be fixed."
    if not (effects := effects_of(result, outputs[0])).bounds_the_effect:
        return (
            "This measure cannot show that an input is safe to fix. A total-order index can, as "
            "from the method sobol, or total_order for existing runs."
        )
    places, share = fixable(result, outputs)
    scope = f" for all {len(outputs):,} outputs" * (len(outputs) > 1)
    if result.is_void(outputs):
        return f"No input is shown to be safe to fix{scope}, since a warning voids the estimates."
    if not places:
        return f"No input is shown to be safe to fix{scope}."
    verb = "can be fixed" if effects.has_intervals else "can probably be fixed"
    return (
        f"{in_words([result.names[i] for i in places], 30)} {verb}{scope}: "
        f"{_verb(places, 'it has', 'together they have')} a part in at most {_ceiling(share)} of "
        f"{'any' if scope else 'the'} output's variance."
    )


def how_far_to_trust(result: Summary) -> list[str]:
    info, found = result.info, []
    estimate = result.fields[result.ranking[-1]] if result.ranking else None
    if estimate and estimate.bounds and info.confidence:
        text = (
            f"The answer rests on {info.n_runs:,} runs, and claims only what the "
            f"{100 * info.confidence:g}% confidence intervals support."
        )
        if (widest := widest_interval(result)) and widest.reach > 1e-9:
            text += f" The widest, for {label_of(widest.field)}, is ± {widest.reach:.2g}."
            text += " That is rough: more runs would narrow it." * (widest.reach > 0.1)
        found.append(text)
    else:
        found.append(
            f"The answer rests on {info.n_runs:,} runs. This method gives no intervals, so the "
            "size of its error is unknown: take close values as equal."
        )
    if result.n_failed and "failed_near_limit" not in {doubt.code for doubt in info.doubts}:
        found.append(f"{result.n_failed:,} of the runs failed, and were left out.")
    return [*found, *info.notes]


def in_words(names: Sequence[str] | np.ndarray, most: int = _MOST_NAMED) -> str:
    *head, last = names if len(names) <= most else [*names[:most], f"{len(names) - most:,} more"]
    return f"{', '.join(head)} and {last}" if head else last


def _verb(subjects: Sized, one: str, several: str) -> str:
    return one if len(subjects) == 1 else several


def _amount(effects: Effects, value: float) -> str:
    if not effects.is_share:
        return f"{value:.3g}"
    value = np.clip(value, 0, 1)
    return f"{value:.0%}" if value >= 0.0995 else f"{value:.1%}"


def _ceiling(share: float) -> str:
    """Rounded up, so that "at most" stays true."""
    return f"{max(np.ceil(1e4 * share), 1) / 100:g}%"
