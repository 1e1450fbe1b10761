"""The one file format: NumPy arrays and a JSON header in a zip archive. See docs/format.md."""

import contextlib
import dataclasses
import json
import math
import os
import secrets
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxsa._outputs import Outputs
from jaxsa_kernels.arrays import is_traced

VERSION = 3
"""Version 2 only added records and fields, so version 1 is read as it is."""
PathLike = str | os.PathLike[str]
T = TypeVar("T", bound=type)


class _Codec(NamedTuple):
    name: str
    fields: Callable[[Any], dict[str, Any]]
    build: Callable[..., Any]


_CODECS: dict[type, _Codec] = {}


def storable(
    name: str,
    fields: Callable[[Any], dict[str, Any]] | None = None,
    build: Callable[..., Any] | None = None,
) -> Callable[[T], T]:
    """Lets a dataclass or a NamedTuple be stored.

    The name and the names of the fields are part of the format. A new field needs a default.
    """

    def register(cls: T) -> T:
        assert name not in {x.name for x in _CODECS.values()}, f"{name} is the name of a record"
        _CODECS[cls] = _Codec(name, fields or _own_fields, build or cls)
        return cls

    return register


def _own_fields(value: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return value._asdict()


storable("outputs")(Outputs)


def check_writable(path: PathLike) -> Path:
    """Gives the file that the path leads to."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: its folder does not exist. Create it first.")
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot write {path}: it is a folder or a device. Name a file.")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"Cannot write {path}: its folder is read-only. Name another.")
    return target


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete and on the disk."""
    target = check_writable(path)
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        error.filename = os.fspath(path)  # And not the draft's name, or none.
        raise
    finally:
        draft.unlink(missing_ok=True)
    with contextlib.suppress(OSError):  # Windows cannot open a folder.
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)  # The new name is on the disk only after this.
        finally:
            os.close(folder)


def write(path: PathLike, kind: str, content: Any) -> None:
    arrays: dict[str, Any] = {}
    header = {"format": "jaxsa", "version": VERSION, "kind": kind}
    text = json.dumps(header | {"content": _encode(content, arrays)}, allow_nan=False)
    with replacing(path) as file:
        np.savez(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def read(path: PathLike) -> tuple[str, Any]:
    """The kind and the content of a file."""
    with open(path, "rb") as file, _as_damage(path):
        arrays = _arrays(file)
        header = json.loads(arrays["header"].tobytes()) if "header" in arrays else {}
        is_ours = header.get("format") == "jaxsa"
        is_newer = is_ours and header["version"] > VERSION
    if not is_ours:
        raise ValueError(f"{path} is no jaxsa file. Name one that save() or checkpoint= wrote.")
    if is_newer:
        raise ValueError(
            f"{path} has format version {header['version']}, and this jaxsa reads up to "
            f"{VERSION}. Upgrade jaxsa to open it."
        )
    with _as_damage(path):
        return header["kind"], _decode(header["content"], arrays)


def is_archive(path: PathLike) -> bool:
    """Whether it is meant as one, even if it is damaged. A workbook is a zip file too."""
    if Path(path).suffix.lower() == ".npz":
        return True
    with contextlib.suppress(OSError, zipfile.BadZipFile):
        if Path(path).is_file():  # A pipe can be read only once.
            with zipfile.ZipFile(path) as archive:
                return "header.npy" in archive.namelist()
    return False


def _arrays(file: IO[bytes]) -> dict[str, np.ndarray]:
    if not b"PK".startswith(file.read(2)):
        return {}
    with zipfile.ZipFile(file) as archive:
        if "header.npy" not in archive.namelist():
            return {}
        found = {}
        for name in archive.namelist():
            with archive.open(name) as member:
                found[name.removesuffix(".npy")] = np.lib.format.read_array(member)
                if member.read(1):  # The checksum is tested only at a member's end.
                    raise ValueError(f"{name} is longer than its array")
        return found


@contextlib.contextmanager
def _as_damage(path: PathLike) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Damage surfaces in zipfile, NumPy and json, each in its own way.
        raise ValueError(
            f"{path} is damaged or incomplete ({type(error).__name__}: {error}), and was left as "
            "it is. Restore it from a copy, or make it again under another name."
        ) from error


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    if codec := _CODECS.get(type(value)):
        fields = {name: _encode(item, arrays) for name, item in codec.fields(value).items()}
        return {"type": codec.name, "fields": fields}
    if is_traced(value) and isinstance(value, jax.Array):
        raise TypeError("A traced value cannot be saved. Return it from jit, vmap or grad first.")
    if isinstance(value, np.ndarray | jax.Array):
        arrays[key := f"array_{len(arrays)}"] = np.asarray(value)
        return {"array": key}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {"dict": {key: _encode(item, arrays) for key, item in value.items()}}
    if isinstance(value, tuple | list):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    return value


def _decode(node: Any, arrays: dict[str, np.ndarray]) -> Any:
    match node:
        case {"type": name, "fields": fields}:
            build = {codec.name: codec.build for codec in _CODECS.values()}[name]
            return build(**{key: _decode(item, arrays) for key, item in fields.items()})
        case {"array": key}:
            return arrays[key]
        case {"dict": items}:
            return {key: _decode(item, arrays) for key, item in items.items()}
        case {"float": text}:
            return float(text)
        case list():
            return tuple(_decode(item, arrays) for item in node)
    return node


def load(path: PathLike) -> Any:
    """Reads a result or a design that `save` wrote.

    Example:
        >>> import jaxsa
        >>> jaxsa.sobol(lambda x: x[0] + x[1], 2 * [jaxsa.Normal(0, 1)]).save("result.npz")
        >>> jaxsa.load("result.npz").names
        ('x1', 'x2')
    """
    kind, content = read(path)
    if kind == "checkpoint":
        raise ValueError(f"{path} is a checkpoint. Resume it: repeat its call with checkpoint=.")
    return content
