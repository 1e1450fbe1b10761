"""Writes a table at full precision, with text that a spreadsheet keeps as text."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from jaxsa._files.archive import PathLike
from jaxsa._files.text import as_text
from jaxsa._files.workbooks import write_sheet


def write_csv(frame: Any, file: IO[str], *, index: bool) -> None:
    frame = frame.rename(columns=_safe)
    frame = frame.rename(index=_safe) if index else frame
    for k, kind in enumerate(frame.dtypes):
        if kind.kind == "O":
            frame.isetitem(k, np.array(list(map(_safe, frame.iloc[:, k])), object))
    frame.to_csv(file, index=index, lineterminator="\n")


def write_table(columns: Mapping[str, Any], file: IO[bytes], path: PathLike) -> None:
    """As a workbook or as text, by the ending of `path`."""
    import pandas as pd

    frame, ending = pd.DataFrame(columns, copy=False), Path(path).suffix.lower()
    if ending in (".xls", ".ods", ".xlsm"):
        raise ValueError(f"{path} cannot be written in that format. Name a .csv or an .xlsx file.")
    if ending == ".xlsx":
        return write_sheet(frame, file, path)
    text = io.TextIOWrapper(file, "utf-8", newline="")
    write_csv(frame, text, index=False)
    text.detach()
    return None


def _safe(value: Any) -> Any:
    return as_text(value) if isinstance(value, str) else value
