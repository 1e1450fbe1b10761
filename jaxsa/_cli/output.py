"""Where a command's result goes."""

import contextlib
import dataclasses
import os
import sys
from collections.abc import Iterable
from pathlib import Path

from jaxsa._cli.options import Form
from jaxsa._display import Result, report
from jaxsa._files import archive, write_csv
from jaxsa._results import summary_of

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


@dataclasses.dataclass(frozen=True)
class Destination:
    """It is checked when it is made, before any run is paid for."""

    form: Form
    plot: Path | None
    report: Path | None
    out: Path | None
    sources: Iterable[Path | None] = ()

    def __post_init__(self) -> None:
        check_targets([self.out, self.plot, self.report], self.sources)
        if self.plot and self.plot.suffix.lower() not in _PICTURES:
            raise ValueError(f"--plot {self.plot}: the name must end in {', '.join(_PICTURES)}.")
        if self.report and self.report.suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"--report {self.report}: the name must end in .html.")
        if self.out and self.out.exists() and not _is_result(self.out):
            raise ValueError(f"--out {self.out} exists, and is not a result. Name another file.")

    def deliver(self, result: Result) -> None:
        if self.out:  # First, so that no later fault can lose it.
            result.save(self.out)
        if self.form is Form.table:
            print(str(result).replace("to_pandas() has", "--format csv has"))
        elif self.form is Form.csv:
            write_csv(result.to_pandas(), sys.stdout, index=True)
        else:
            print(report.as_json(summary_of(result)))
        for text in () if self.form is Form.table else result.warnings:
            print(f"Warning: {text}", file=sys.stderr)
        if self.plot:
            save_plot(result, self.plot)
        if self.report:
            _without_a_window()
            with archive.replacing(self.report) as file:
                file.write(report.as_page(result).encode())


def save_plot(result: Result, path: Path) -> None:
    _without_a_window()
    with archive.replacing(path) as file:
        result.plot().figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)


def check_targets(targets: Iterable[Path | None], sources: Iterable[Path | None]) -> None:
    taken = {os.path.realpath(path) for path in sources if path}
    for path in filter(None, targets):
        if str(archive.check_writable(path)) in taken:
            raise ValueError(f"{path} is named twice, and would be overwritten. Name another file.")
        taken.add(os.path.realpath(path))


def _is_result(path: Path) -> bool:
    with contextlib.suppress(ValueError):
        return archive.read(path)[0] == "result"
    return False


def _without_a_window() -> None:
    import matplotlib

    matplotlib.use("Agg")
