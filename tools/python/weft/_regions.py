"""Places to refine. They are physical, which on a box is the same as in the parameters."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._compile import Compiler, data_of
from ._errors import Ids, floats
from ._expression import Expression
from ._form import scalar_of


@dataclasses.dataclass(frozen=True, eq=False)
class Region:
    """What `Space.mark` takes. See point(), circle(), box(), curve(), diagonal() and everywhere()."""

    kind: str
    numbers: tuple[float, ...] = ()
    level: Expression | None = None


def compiled(regions: Region | Sequence[Region], compiler: Compiler) -> list[Any]:
    made = []
    for own in [regions] if isinstance(regions, Region) else regions:
        if not isinstance(own, Region):
            raise TypeError(f"{own!r} is no region; make one with weft.point(), circle(), box() or curve()")
        level = None if own.level is None else compiler.field(scalar_of(own.level, compiler.domain.directions))
        made.append((own.kind, own.numbers, level))
    return made


def point(*coordinates: ArrayLike) -> Region:
    """As in `point(0.5, 0.5)` or `point((0.5, 0.5))`."""
    return Region("point", tuple(floats("a point", np.asarray(coordinates)).flat))


def circle(centre: ArrayLike, radius: float) -> Region:
    """The curve, and not the disc. In three directions, the sphere."""
    return Region("circle", (*floats("a centre", centre).flat, float(radius)))


def box(*ranges: ArrayLike) -> Region:
    """As in `box((0, 0.5), (0, 1))`."""
    return Region("box", tuple(floats("a box's ranges", np.asarray(ranges)).flat))


def curve(level: Any) -> Region:
    """Where an expression or a function of arrays changes its sign."""
    return Region("curve", level=data_of(level))


def diagonal() -> Region:
    """The functions that have the same knots on all axes."""
    return Region("diagonal")


def everywhere() -> Region:
    """All functions or elements."""
    return Region("everywhere")


def mark_bulk(indicators: ArrayLike, fraction: float = 0.6) -> Ids:
    """The fewest ids whose indicators, which are squared errors, add up to that share of the total."""
    return _core.mark_bulk(floats("indicators", indicators), float(fraction)).astype(np.int64)
