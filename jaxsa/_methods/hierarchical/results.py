"""Results for systems of submodels."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxsa._display import measures, plots, tables
from jaxsa._methods.sampling import CovarianceResult, SobolResult
from jaxsa._methods.variance_result import VarianceResult
from jaxsa._results import Field, Summary, contents_of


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
    def local(self) -> dict[str, Any]:
        """Each submodel's own analysis: corrected to its real responses, or its surrogate's."""
        return self._named("local ")

    @property
    def prior(self) -> dict[str, SobolResult]:
        """Each upper model's analysis under the priors of its responses."""
        return self._named("prior ")

    @property
    def covariance(self) -> CovarianceResult | Any:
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

    def _named(self, kind: str) -> dict[str, Any]:
        return {k.removeprefix(kind): x for k, x in self._parts.items() if k.startswith(kind)}

    def _closing(self) -> Iterator[tables.Block]:
        yield "Each submodel, and the share of its variance that each of its inputs causes alone:"
        yield tables.Verbatim("\n".join(self._tree(self._setting("subsets")[-1][0], "", set())))
        if self._setting("method") == "surrogate":
            yield "In this tree, an upper model's shares are those under its priors."
        if any(contents_of(x).info.outputs.size > 1 for x in self.local.values()):
            yield "In this tree, a submodel's outputs are taken together, weighted by variance."

    def _branches(self, name: str) -> list[tuple[str, float, tuple[str, ...]]]:
        """Each local input of a submodel: its label, its share, and the submodels behind it."""
        local: Any = self.local[name]
        subsets = {", ".join(subset): subset for subset in dict(self._setting("subsets"))[name]}
        shares = contents_of(local.aggregate()).values["first_order"][:, 0]
        return [
            (x, share, subsets.get(x, ())) for x, share in zip(local.names, shares, strict=True)
        ]

    def _pictures(self, summary: Summary) -> dict[str, plots.Picture]:
        tree = plots.Picture(functools.partial(_draw_tree, list(self._rows())))
        return super()._pictures(summary) | {"tree": tree}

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
        values = contents_of(self.local[name]).values
        facts = [f"{self.runs[name]:,} runs"]
        for field, worst in _FACTS.items():
            if field in values and np.isfinite(values[field]).any():
                facts.append(f"{field.replace('_', ' ')} {worst(values[field]):.5g}")
        yield f"{name}: {', '.join(facts)}"
        branches = self._branches(name)
        for k, (label, share, members) in enumerate(branches, 1):
            fork, stem = ("└─ ", "   ") if k == len(branches) else ("├─ ", "│  ")
            yield f"{indent}{fork}{label}  {measures.number(share)}"
            for j, member in enumerate(members, 1):
                twig, inner = ("└─ ", "   ") if j == len(members) else ("├─ ", "│  ")
                head, *rest = self._tree(member, indent + stem + inner, seen)
                yield from (indent + stem + twig + head, *rest)


_FACTS = {"linearity": np.nanmin, "effective_sample_size": np.nanmin, "validation_error": np.nanmax}


def _draw_tree(
    rows: list[tuple[int, str, float | None]], result: Summary, output: int, ax: Any
) -> float:
    last: dict[int, int] = {}
    for row, (depth, label, share) in enumerate(rows):
        if depth:
            x = [depth - 0.8, depth - 0.8, depth - 0.1]
            ax.plot(x, [last[depth - 1] + 0.35, row, row], color=plots.GREY, linewidth=1)
        last[depth] = row
        ax.text(
            depth, row, plots.text(label), va="center", weight="bold" if share is None else None
        )
    start = max(depth + 0.28 * min(len(label), 32) for depth, label, _ in rows) + 0.5
    for row, (_, _, share) in enumerate(rows):
        if share is not None and np.isfinite(share):
            ax.barh(row, 8 * share, 0.6, left=start, color=plots.COLOURS[0])
            label = f" {measures.number(share, 3)}"
            ax.text(start + 8 * max(share, 0), row, label, va="center", size="small")
    ax.set(xlim=(-0.2, start + 9.3), ylim=(len(rows) - 0.4, -0.6), xticks=[], yticks=[])
    ax.set_xlabel("the share of each submodel's variance that its inputs cause alone")
    ax.spines[:].set_visible(False)
    return 1.2 + 0.28 * len(rows)
