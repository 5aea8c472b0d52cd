"""Splines on a space: solutions, approximations and fits."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _pictures
from ._domain import Domain, Path, from_bytes, to_bytes
from ._errors import Floats, InputError, count, floats, warn
from ._expression import Expression
from ._regions import Region
from ._space import Space, Unknown, leaves_of, require_space


class Steps(list[dict[str, Any]]):
    """A row for each step of an adaptive run, with `functions`, `elements`, `estimate`, `iterations` and `seconds`."""

    def __repr__(self) -> str:
        lines = [[f"{value:.3e}" if isinstance(value, float) else str(value) for value in row.values()] for row in self]
        return "\n".join("".join(cell.rjust(12) for cell in line) for line in [*map(list, self[:1]), *lines])


class Stored:
    """What the leaves of a function refer to."""

    def __init__(self, core: _core.Function, space: Space) -> None:
        self.core, self.space, self.domain = core, space, space.domain

    def derivatives(self, points: Floats, order: int) -> Floats:
        """[point, component, and an axis for each derivative]. The points have three coordinates."""
        directions, width = self.domain.directions, self.space.components
        asked = max(order, 1) if self.space._is_several else order
        kinds = (1, 4, (directions + 1) * (directions + 2) // 2)[asked]
        table = (
            self.core.at_points(np.ascontiguousarray(points), asked)
            .reshape(len(points), kinds, width)
            .transpose(0, 2, 1)
        )
        if order < 2:
            return table[:, :, 1:] if order else table[:, :, 0]
        places = np.zeros((directions, directions), dtype=int)
        places[np.triu_indices(directions)] = np.arange(1 + directions, kinds)
        return table[:, :, places]

    def __reduce__(self) -> Any:
        return _restore, (self.space, [(to_bytes(splines), kind) for splines, kind in self.core.fields()])


def _restore(space: Space, fields: list[tuple[bytes, int]]) -> Stored:
    return Stored(
        _core.function_of(space._native, [(from_bytes(data), kind) for data, kind in fields], space._is_several), space
    )


class Function(Expression):
    """A function in a space. It never changes, and serves in expressions and forms.

    `coefficients` are the unknowns, in the order of assemble()'s rows for the same `fixed`. By default all are zero.
    """

    space: Space
    #: The table of an adaptive run.
    steps: Steps
    #: Why that ended: "tolerance", "size", "steps", "cancelled", "data", "precision" or "noise".
    stop: str | None
    #: Those that were given as warnings.
    notes: list[str]
    #: Of an iterative solver, or of Newton's method.
    iterations: int
    #: Of a fit: distances at the points and at points that were left out, and the noise.
    quality: dict[str, float]

    def __init__(
        self, space: Space, coefficients: ArrayLike | None = None, fixed: Mapping[Any, Any] | None = None
    ) -> None:
        from ._problem import Problem

        problem = Problem(require_space(space), [], [], fixed)
        size = problem.size()
        values = np.zeros(size) if coefficients is None else floats("coefficients", coefficients)
        if values.shape != (size,):
            raise InputError(f"there are {size} unknowns, and the coefficients have the shape {values.shape}")
        values = problem.for_kernels(values)
        self._hold(Stored(_core.function_from(problem.job, space._native, problem.task, values), space))

    def _hold(self, stored: Stored, notes: Sequence[str] = ()) -> None:
        space = stored.space
        super().__init__("uh", leaves_of("given", stored, 0, space.components, space.domain.directions))
        self._stored, self.space = stored, space
        self.steps, self.stop, self.quality = Steps(), None, {}
        self.notes, self.iterations = list(dict.fromkeys([*stored.core.notes(), *notes])), stored.core.iterations()
        #: The equation that it solves.
        self._problem: Any = None
        warn(self.notes)

    @classmethod
    def _of(cls, core: _core.Function, like: Space, notes: Sequence[str] = (), strategy: str | None = None) -> Function:
        made = cls.__new__(cls)
        made._hold(Stored(core, like._on(core.mesh(), strategy)), notes)
        return made

    def _splines(self) -> list[_core.Spline]:
        if self.space._is_several:
            raise InputError("this is not for a field with a space of its own; use weft.project() first")
        return self._stored.core.fields()[0][0]

    def _raw_coefficients(self) -> Floats:
        """Of each patch, without the weights."""
        lists = []
        for spline in (own for splines, _ in self._stored.core.fields() for own in splines):
            table = spline.coefficients().reshape(-1, spline.dimension() + spline.is_rational())
            lists.append((table[:, :-1] / table[:, -1:] if spline.is_rational() else table).ravel())
        return np.concatenate(lists)

    @functools.cached_property
    def coefficients(self) -> Floats:
        """Read-only, in the order of assemble()'s rows without `fixed`: the components of one function after another.

        Fields with spaces of their own come one after another, and patch by patch, without any gluing.
        """
        values, domain = self._raw_coefficients(), self.space.domain._native
        if not self.space._is_several and (domain.interfaces() or domain.collapsed()):
            values = values[self.space._firsts]
        values.flags.writeable = False
        return values

    def split(self) -> tuple[Function, ...]:
        """A Function for each field."""
        space, core, fields = self.space, self._stored.core, self._stored.core.fields()
        if not space._is_several:
            ends = itertools.pairwise(itertools.accumulate([0, *(own.components for own in space.fields)]))
            fields = [(_some_components(space, self._splines(), *span), 0) for span in ends]
        made = []
        for own, field in zip(space.fields, fields, strict=True):
            part = space.with_fields(own)
            made.append(Function._of(_core.function_of(core.mesh(), [field], part._is_several), part))
        return tuple(made)

    def refined(
        self,
        marks: ArrayLike | Region | None = None,
        strategy: str | None = None,
        *,
        by: str = "function",
        **options: Any,
    ) -> Function:
        """The same function on `space.refined(...)`."""
        space = self.space
        how = space._refinement(strategy, **options)
        splines = space._native.changed_splines(self._splines(), space._marks(marks, by), by == "element", how, -1)
        return of_splines(space._on(space._native, strategy), splines)

    def coarsened(self, marks: ArrayLike | Region | None = None, sweeps: int = 1) -> Function:
        """Its local projection onto `space.coarsened(...)`."""
        space = self.space
        ids, how = space._marks(marks, "function"), space._refinement("graded")
        return of_splines(
            space, space._native.changed_splines(self._splines(), ids, False, how, count("sweeps", sweeps))
        )

    def flux(self, sides: str) -> Any:
        """The outward flux of a solution's first field through those sides: for a solid, the force on it there.

        It comes from the residual, so the fluxes through all sides balance the load to rounding.
        """
        if self._problem is None:
            raise InputError("only a result of solve() has a flux")
        return self._problem().flux(self._stored.core, sides)

    def save(self, path: Path) -> None:
        """As .weft, .lr or .g2 for weft.load() and the command, or as a picture in .vtu or .svg.

        A spline file has no domain. So unless that is a box, it goes to a second file, with ".json" added to the name.
        """
        from ._files import save

        space, core = self.space, self._stored.core
        if str(path).endswith(".vtu"):
            names = ["value"] if len(space.fields) == 1 else [f"field_{k}" for k in range(len(space.fields))]
            core.write_vtu(path, [(name, own.components) for name, own in zip(names, space.fields, strict=True)])
        elif str(path).endswith(".svg"):
            is_plain = space.components == 1 and not space._is_several
            title = "" if space.components == 1 else "the first component"
            _core.draw(
                path,
                space._native,
                self._splines() if is_plain else core.projected([0]),
                not space.domain._is_plain(),
                title,
                0,
            )
        else:
            save(self, path)

    def plot(
        self, ax: Any = None, *, component: int | None = None, mesh: bool = False, colorbar: bool = True, **style: Any
    ) -> Any:
        """Draws it with Matplotlib, and returns the axes: one component, or the length of the first field."""
        return _pictures.plot_function(self, ax, component, mesh, colorbar, style)

    def to_pyvista(self) -> Any:
        """A PyVista grid, with the point data "value", or "field_0" and so on."""
        return _pictures.as_grid(self.save)

    def _repr_svg_(self) -> str:
        return _pictures.as_svg(self.save)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("_stored", "steps", "stop", "notes", "iterations", "quality")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._hold(state["_stored"])
        self.__dict__.update(state)


def _some_components(space: Space, splines: Sequence[_core.Spline], first: int, end: int) -> list[_core.Spline]:
    made = []
    for own, spline in zip(space._native.spaces(), splines, strict=True):
        columns = [*range(first, end), *([-1] if spline.is_rational() else [])]
        values = spline.coefficients().reshape(own.function_count(), -1)[:, columns]
        made.append(own.spline(np.ascontiguousarray(values), end - first, spline.is_rational()))
    return made


def of_splines(like: Space, splines: Sequence[_core.Spline], notes: Sequence[str] = ()) -> Function:
    return Function._of(_core.function_of(like._native, [(splines, 0)], False), like, notes)


def on_domain(domain: Domain, splines: Sequence[_core.Spline]) -> Function:
    field = Unknown(splines[0].dimension())
    return of_splines(Space._of(domain, domain._native.mesh_of(splines), [field]), splines)


def over_parameters(spline: _core.Spline) -> Function:
    return on_domain(Domain._of(spline.parameter_box()), [spline])
