"""Quasi-interpolation, and fits to scattered heights."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from . import _core
from ._adaptivity import STOPS, Adaptivity, Run
from ._compile import Compiler, data_of
from ._domain import Domain
from ._errors import InputError, choice, rows
from ._form import scalar_of
from ._function import Function, of_splines
from ._space import Space, require_space

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _require_box(space: Space) -> _core.Space:
    if (
        not require_space(space).domain._is_plain()
        or space.domain.interfaces
        or space.components > 1
        or space._is_several
    ):
        raise InputError("this needs a scalar space on a box; weft.project() takes any")
    return space._native.spaces()[0]


def _result(space: Space, run: Run, spline: _core.Spline, stop: int, notes: list[str]) -> Function:
    made = of_splines(space._on(space._native, run.options.get("strategy")), [spline], notes + run.finish(stop))
    made.steps, made.stop = run.steps, STOPS[stop]
    return made


def quasi_interpolate(function: Any, space: Space, **adaptivity: Unpack[Adaptivity]) -> Function:
    """The local quasi-interpolant of an expression or a function of arrays, on an N2S space on a box.

    A `tolerance` refines until the largest error is within it.
    """
    start, compiler, run = _require_box(space), Compiler(space.domain), Run(adaptivity)
    field = compiler.field(scalar_of(data_of(function), space.domain.directions))
    if not run.is_wanted:
        return of_splines(space, [_core.quasi_interpolate(compiler.job, start, field)])
    return _result(space, run, *_core.approximate(compiler.job, start, field, run.loop(space, compiler), run))


def fit(
    points: ArrayLike,
    space: Space | None = None,
    *,
    method: str = "local",
    smoothing: float = 1e-4,
    **adaptivity: Unpack[Adaptivity],
) -> Function:
    """The height over x and y of rows of x, y and z, on a refinement of `space` or of their bounding box.

    It refines until all points are within the `tolerance`, and without one until only noise is left. The result has
    `quality`. method: "local", or "least_squares" with a weight of `smoothing` for its bending.
    """
    data = rows("points", points, 3).reshape(-1, 3)
    space = Space(Domain._of(_core.bounding_box(data))) if space is None else space
    if require_space(space).domain.parameters != 2 or adaptivity.keys() & {"fraction", "regions", "coarsening"}:
        raise InputError("a fit is on a surface, and takes no fraction, regions or coarsening")
    start, compiler, run = _require_box(space), Compiler(space.domain), Run(adaptivity)
    by_least_squares = choice("method", method, ("local", "least_squares")) == 1
    until_noise = adaptivity.get("tolerance") is None
    spline, stop, notes, quality = _core.fit(
        compiler.job, start, data, by_least_squares, float(smoothing), until_noise, run.loop(space, compiler), run
    )
    if suspects := _core.suspects(data):
        notes.append(f"{len(suspects)} points look like mistakes, and were fitted; the first are rows {suspects[:10]}")
    made = _result(space, run, spline, stop, notes)
    made.quality = quality
    return made
