"""Results for systems of submodels."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from jaxsa._outputs import Outputs
from jaxsa._results import tables
from jaxsa._results.result import Field, Info, Result
from jaxsa._results.variance import VarianceResult
from jaxsa_kernels.arrays import Array


class CovarianceResult(Result):
    """What `jaxsa.covariance` returns. Each field ends in two axes, in the order of `labels`."""

    covariance = Field()
    first_order = Field("input")
    total_order = Field("input")
    second_order = Field("input", "other")
    higher_order = Field()
    """What the first and the second order leave of the covariance."""
    _in_output_units = ("first_order", "total_order", "second_order")

    @property
    def labels(self) -> tuple[str, ...]:
        """A name for each scalar output."""
        return self._setting("labels")

    @classmethod
    def _of(
        cls,
        names: tuple[str, ...],
        labels: Sequence[str],
        values: Mapping[str, Array],
        replicates: Mapping[str, Array],
        n_failed: Array = 0,
        **facts: Any,
    ) -> Self:
        outputs, settings = Outputs(None, (2 * (len(labels),),)), (("labels", tuple(labels)),)
        info = Info("Covariance terms", names, outputs, settings=settings, **facts)
        return cls(info, values, replicates, n_failed=n_failed)

    def _output_label(self, place: int) -> str:
        return " and ".join(self.labels[k] for k in divmod(place, len(self.labels)))

    def _body(self) -> Iterator[tables.Block]:
        size = len(self.labels)
        pairs = list(itertools.combinations(range(size), 2)) or [(0, 0)]
        for a, b in pairs[: tables.MOST_OUTPUTS]:
            yield f"Of {self.labels[a]} and {self.labels[b]}"
            yield tables.by_input(self, a * size + b)
            if "second_order" in self._values and len(self.names) > 1:
                yield tables.by_pair(self, "second_order", a * size + b)
            yield tables.scalars(self, a * size + b)
        if len(pairs) > tables.MOST_OUTPUTS:
            yield f"to_pandas() has all {len(pairs):,} pairs of outputs."


class PosteriorResult(VarianceResult):
    """An upper model's local indices under its real responses."""

    effective_sample_size = Field()
    linearity = Field()
    """The share of its responses' effect that a linear function of them explains."""

    @property
    def slopes(self) -> dict[str, np.ndarray]:
        """Of that function, by response: `(the response's outputs, own outputs)`, both flat."""
        pairs = self._setting("slopes")
        return {name: np.reshape(x, (-1, len(self._values["variance"]))) for name, x in pairs}


class HierarchicalResult(VarianceResult):
    """What `jaxsa.hierarchical` returns."""

    effective_sample_size = Field()
    linearity = Field()
    unexplained = Field()
    """The total index, under the priors, of the submodels that were skipped."""

    @property
    def local(self) -> dict[str, Result]:
        """Each submodel's own analysis: corrected to its real responses, or its surrogate's."""
        return self._named("local ")

    @property
    def prior(self) -> dict[str, Result]:
        """Each upper model's analysis under the priors of its responses."""
        return self._named("prior ")

    @property
    def covariance(self) -> Result | None:
        """Of the responses that depend on each other, split over the inputs that they share."""
        return self._parts.get("covariance")

    @property
    def runs(self) -> dict[str, int]:
        """The runs of each submodel, its pilot included."""
        return dict(self._setting("runs"))

    @property
    def skipped(self) -> tuple[str, ...]:
        """The submodels that were not analysed."""
        return self._setting("skipped")

    def _named(self, kind: str) -> dict[str, Result]:
        return {k.removeprefix(kind): x for k, x in self._parts.items() if k.startswith(kind)}

    def _body(self) -> Iterator[tables.Block]:
        yield from super()._body()
        yield "Each submodel, and the share of its variance that each of its inputs causes alone:"
        yield tables.Verbatim("\n".join(self._tree(self._setting("subsets")[-1][0], "", set())))
        if self._setting("method") == "surrogate":
            yield "In this tree, an upper model's shares are those under its priors."

    def _branches(self, name: str) -> list[tuple[str, float, tuple[str, ...]]]:
        """Each local input of a submodel: its label, its share, and the submodels behind it."""
        local: Any = self.local[name]
        subsets = {", ".join(subset): subset for subset in dict(self._setting("subsets"))[name]}
        shares = local.aggregate()._values["first_order"][:, 0]
        return [
            (x, share, subsets.get(x, ())) for x, share in zip(local.names, shares, strict=True)
        ]

    def _kinds_of_plot(self) -> list[str]:
        return [*super()._kinds_of_plot(), "tree"]

    def _rows(
        self, name: str | None = None, depth: int = 0
    ) -> Iterator[tuple[int, str, float | None]]:
        """The tree from the top: a depth, a label, and a share unless it is a submodel."""
        name = name or self._setting("subsets")[-1][0]
        yield depth, name + " (not analysed)" * (name not in self.local), None
        for label, share, members in self._branches(name) if name in self.local else ():
            yield depth + 1, label, share
            for member in members:
                yield from self._rows(member, depth + 2)

    def _tree(self, name: str, indent: str, seen: set[str]) -> Iterator[str]:
        if name not in self.local or name in seen:
            yield f"{name}: {'as above' if name in seen else 'not analysed'}"
            return
        seen.add(name)
        values = self.local[name]._values
        facts = [f"{self.runs[name]:,} runs"]
        for field, worst in _FACTS.items():
            if field in values and np.isfinite(values[field]).any():
                facts.append(f"{field.replace('_', ' ')} {worst(values[field]):.5g}")
        yield f"{name}: {', '.join(facts)}"
        branches = self._branches(name)
        for k, (label, share, members) in enumerate(branches, 1):
            fork, stem = ("└─ ", "   ") if k == len(branches) else ("├─ ", "│  ")
            yield f"{indent}{fork}{label}  {share:z.4f}"
            for j, member in enumerate(members, 1):
                twig, inner = ("└─ ", "   ") if j == len(members) else ("├─ ", "│  ")
                head, *rest = self._tree(member, indent + stem + inner, seen)
                yield from (indent + stem + twig + head, *rest)


_FACTS = {"linearity": np.nanmin, "effective_sample_size": np.nanmin, "validation_error": np.nanmax}
