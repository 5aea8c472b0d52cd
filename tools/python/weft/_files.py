"""Functions in files.

A spline file holds splines alone. What else a Function needs goes to a JSON file beside it, which has the spline
file's checksum, so that it is never applied to another.
"""

from __future__ import annotations

import base64
import dataclasses
import hashlib
import json
import os
import pathlib
from collections.abc import Sequence

from . import _core
from ._domain import Domain, Path, from_bytes, read_file, to_bytes
from ._errors import Floats, InputError, OutputError, warn
from ._function import Function, on_domain, over_parameters
from ._space import Space, Unknown

_FORMAT = "weft function 1"


def _companion(path: Path) -> pathlib.Path:
    return pathlib.Path(f"{os.fspath(path)}.json")


def _checksum(path: Path) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def save(function: Function, path: Path) -> None:
    space, fields = function.space, function._stored.core.fields()
    domain, is_plain = space.domain, space.domain._is_plain()
    _core.write(path, [spline for splines, _ in fields for spline in splines], not is_plain or space._is_several)
    if is_plain and not domain.interfaces and not space._is_several and len(space.fields) == 1:
        return
    state = domain.__getstate__()
    description = {
        "format": _FORMAT,
        "sha256": _checksum(path),
        "domain": state | {"patches": base64.b64encode(state["patches"]).decode()},
        "fields": [dataclasses.asdict(own) for own in space.fields],
        "splines": [[len(splines), kind] for splines, kind in fields],
        "mesh": base64.b64encode(to_bytes(space._zeros())).decode() if space._is_several else None,
        "strategy": space.strategy,
    }
    unfinished = _companion(path).with_suffix(f".{os.getpid()}")
    try:
        unfinished.write_text(json.dumps(description) + "\n")
        unfinished.replace(_companion(path))
    except OSError as error:
        unfinished.unlink(missing_ok=True)
        raise OutputError(f"{os.fspath(path)} is written, but its domain is not: {error}") from error


def _described(path: Path, splines: list[_core.Spline]) -> Function | None:
    """None if there is no description of this very file."""
    if not _companion(path).is_file():
        return None
    try:
        text = json.loads(_companion(path).read_bytes())
        if text["format"] != _FORMAT:
            raise ValueError(f"its format is {text['format']!r}, and this release reads {_FORMAT!r}")
        if text["sha256"] != _checksum(path):
            return None
        domain = Domain.__new__(Domain)
        domain.__setstate__(text["domain"] | {"patches": base64.b64decode(text["domain"]["patches"])})
        mesh = domain._native.mesh_of(from_bytes(base64.b64decode(text["mesh"])) if text["mesh"] else splines)
        space = Space._of(domain, mesh, [Unknown(**own) for own in text["fields"]], text["strategy"])
        fields, rest = [], splines
        for size, kind in text["splines"]:
            fields.append((rest[:size], kind))
            rest = rest[size:]
        made = Function._of(_core.function_of(mesh, fields, space._is_several), space)
        if rest or made._stored.core.components() != space.components:
            raise ValueError("its fields are not those of the splines")
        return made
    except (ValueError, TypeError, LookupError, RecursionError) as error:
        raise InputError(f"{_companion(path)} does not describe a function: {error}") from error


def load(path: Path, domain: Domain | None = None, *, rational: bool = False) -> Function:
    """What Function.save() or the command wrote. A solution that the command found on a geometry needs its `domain`."""
    splines, _, _ = read_file(path, rational)
    if domain is not None:
        if not isinstance(domain, Domain):
            raise TypeError(f"a weft.Domain is needed, and not {domain!r}")
        made = on_domain(domain, splines)
        made._stored.core.components()
        return made
    if (described := _described(path, splines)) is not None:
        return described
    if len(splines) > 1 or splines[0].is_parametric():
        raise InputError(
            f"{os.fspath(path)} has patches or a function on a geometry, and no {_companion(path).name} goes with it; "
            "give load() the domain, or use weft.read_splines() or Domain.read()"
        )
    return over_parameters(splines[0])


def read_splines(path: Path, *, rational: bool = False) -> list[Function]:
    """Each patch of a file, as a function of its parameters."""
    return [over_parameters(spline) for spline in read_file(path, rational)[0]]


def read_points(
    path: Path, *, columns: Sequence[str | int] = (), decimal: str = "", nodata: Sequence[float] = ()
) -> Floats:
    """Rows of x, y and z from a text file or a .g2 point cloud.

    columns: three titles, or numbers from 1. decimal: "." or ",". nodata: heights whose rows are skipped.
    """
    os.stat(path)
    values, notes = _core.read_points(path, [str(own) for own in columns], decimal, [float(own) for own in nodata])
    warn(notes)
    return values.reshape(-1, 3)
