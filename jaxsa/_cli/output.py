"""Where a command's result goes."""

import contextlib
import dataclasses
import os
import sys
from collections.abc import Iterable
from pathlib import Path

from jaxsa._cli.display_options import DisplayOptions
from jaxsa._cli.options import Form
from jaxsa._display import Comparison, Result, exports, report
from jaxsa._files import archive, write_csv

_USUAL = DisplayOptions()
_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


@dataclasses.dataclass(frozen=True)
class Destination:
    """It is checked when it is made, before any run is paid for."""

    form: Form
    plot: Path | None
    report: Path | None
    out: Path | None
    sources: Iterable[Path | None] = ()
    display: DisplayOptions = _USUAL

    def __post_init__(self) -> None:
        self.display.check(self.plot, self.report)
        check_targets([self.out, self.plot, self.report], self.sources)
        if self.plot and self.plot.suffix.lower() not in _PICTURES:
            raise ValueError(f"--plot {self.plot}: the name must end in {', '.join(_PICTURES)}.")
        if self.report and self.report.suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"--report {self.report}: the name must end in .html.")
        if self.out and self.out.exists() and not _is_result(self.out):
            raise ValueError(f"--out {self.out} exists, and is not a result. Name another file.")

    @property
    def needs_background(self) -> bool:
        return bool(self.report or self.out)

    def deliver(self, result: Result | Comparison) -> None:
        """The runs are paid for, so a fault in one step leaves the others to be done."""
        faults: list[Exception] = []
        for step in self._save, self._print, self._draw, self._report:
            try:
                step(result)
            except Exception as error:
                faults.append(error)
        if faults:
            raise faults[0]

    def _save(self, result: Result | Comparison) -> None:
        if self.out:
            result.save(self.out)

    def _print(self, result: Result | Comparison) -> None:
        by_effect = self.display.by_effect
        if self.form is Form.table:
            print(exports.as_text(result, by_effect).replace("to_pandas() has", "--format csv has"))
        elif self.form is Form.csv:
            write_csv(exports.as_frame(result, by_effect), sys.stdout, index=True)
        else:
            print(exports.as_json(result))
        for text in () if self.form is Form.table else result.warnings:
            print(f"Warning: {text}", file=sys.stderr)

    def _draw(self, result: Result | Comparison) -> None:
        if self.plot:
            save_plot(result, self.plot, self.display)

    def _report(self, result: Result | Comparison) -> None:
        if self.report:
            _without_a_window()
            page = report.as_page(result, self.display.axis_for(result))
            with archive.replacing(self.report) as file:
                file.write(page.encode())


def save_plot(result: Result | Comparison, path: Path, display: DisplayOptions = _USUAL) -> None:
    _without_a_window()
    figure = display.draw(result).figure
    with archive.replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)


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
