"""Domains: patches, and which of their sides meet."""

from __future__ import annotations

import errno
import os
import pathlib
import tempfile
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._errors import Floats, IdError, InputError, floats, rows, warn

if TYPE_CHECKING:
    from ._function import Function

Path = str | os.PathLike[str]
SIDES = ("left", "right", "bottom", "top", "back", "front")


def _name(side: _core.Side) -> str:
    return f"{side[0]}.{SIDES[side[1]]}"


def read_file(path: Path, rational: bool = False) -> tuple[list[_core.Spline], Any, Any]:
    if not os.path.exists(os.fspath(path)):
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(path))
    splines, joints, names, notes = _core.read(path, bool(rational))
    warn(notes)
    return splines, joints, names


def to_bytes(splines: Sequence[_core.Spline]) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder, "splines.weft")
        _core.write(path, splines, False)
        return path.read_bytes()


def from_bytes(data: bytes) -> list[_core.Spline]:
    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder, "splines.weft")
        path.write_bytes(data)
        return _core.read(path, False)[0]


def _tensor_spline(
    degrees: Iterable[int], knots: Iterable[ArrayLike], points: Floats, is_rational: bool
) -> _core.Spline:
    """The points are homogeneous, with the first parameter fastest."""
    lists = [floats("knots", own).tolist() for own in knots]
    if len(lists) not in (2, 3):
        raise InputError(f"a patch needs two or three parameters, and has {len(lists)}")
    space = _core.tensor_mesh([int(degree) for degree in degrees], lists, False).spaces()[0]
    return space.spline(points, points.shape[1] - is_rational, is_rational)


def _splines_of(source: Any) -> list[_core.Spline]:
    if hasattr(source, "_splines"):
        return list(source._splines())
    if hasattr(source, "controlpoints") and hasattr(source, "bases"):
        whole = source.clone()
        for axis, basis in enumerate(source.bases):
            if basis.periodic >= 0:
                whole = whole.split(basis.start(), axis)
        points = floats("control points", whole.controlpoints)
        points = np.ascontiguousarray(points.reshape(-1, points.shape[-1], order="F"))
        bases = whole.bases
        return [
            _tensor_spline([own.order - 1 for own in bases], [own.knots for own in bases], points, bool(whole.rational))
        ]
    if hasattr(source, "patches") and not isinstance(source, Domain):
        return _splines_of(list(source.patches))
    if hasattr(source, "control_points") and hasattr(source, "degrees"):
        points = floats("control points", source.control_points)
        if source.is_rational:
            weights = floats("weights", source.weights).reshape(-1, 1)
            points = np.hstack([points * weights, weights])
        has_knots = source.has_knot_vectors
        knots = (
            [list(own) for own in source.knot_vectors]
            if has_knots
            else [[0] * (p + 1) + [1] * (p + 1) for p in source.degrees]
        )
        return [_tensor_spline(source.degrees, knots, points, bool(source.is_rational))]
    if isinstance(source, Domain):
        return source._native.patches()
    if isinstance(source, list | tuple):
        return [spline for own in source for spline in _splines_of(own)]
    raise TypeError(
        f"{source!r} is no patch: give splines of splinepy, Splipy or weft, or use Domain.read() for a file"
    )


class Domain:
    """Surfaces or volumes, joined wherever two sides have the same points. It never changes.

    `patches` is a spline of splinepy or Splipy, a vector Function, a Domain, or a list of those.
    """

    _native: _core.Domain
    _joints: list[_core.Joint]
    _periodic: list[_core.Joint]

    def __init__(self, patches: Any) -> None:
        self._join(_splines_of(patches))

    def _join(self, splines: Sequence[_core.Spline], joints: Any = None, names: Any = ()) -> None:
        if len({type(spline) for spline in splines}) != 1:
            raise InputError("a domain needs at least one patch, and has surfaces or volumes but not both")
        self._hold(_core.domain_of(splines, joints, dict(names)))
        warn(self._native.notes())

    def _hold(self, core: _core.Domain) -> None:
        self._native, self._joints, self._periodic = core, core.interfaces(), []

    @classmethod
    def _of(cls, core: _core.Domain) -> Domain:
        made = cls.__new__(cls)
        made._hold(core)
        return made

    @classmethod
    def _joined(cls, splines: Sequence[_core.Spline], joints: Any = None, names: Any = ()) -> Domain:
        made = cls.__new__(cls)
        made._join(splines, joints, names)
        return made

    @classmethod
    def box(cls, *ranges: ArrayLike) -> Domain:
        """A rectangle or a box, such as `Domain.box((0, 2), (0, 1))`. Its parameters are its physical points."""
        ends = floats("a box's ranges", np.asarray(ranges))
        if ends.shape not in ((2, 2), (3, 2)):
            raise InputError("a box needs two or three ranges, as in Domain.box((0, 1), (0, 1))")
        return cls._of(_core.box(ends.ravel().tolist()))

    @classmethod
    def read(cls, path: Path, *, rational: bool = False) -> Domain:
        """From .g2, .lr, .weft, G+Smo's XML or GeoPDEs' text. `rational`: a .lr file's last component is a weight."""
        return cls._joined(*read_file(path, rational))

    @property
    def directions(self) -> int:
        """The coordinates of a physical point: 2 or 3."""
        return self._native.directions()

    @property
    def parameters(self) -> int:
        """2 for surfaces, and 3 for volumes."""
        return self._native.parameters()

    @property
    def patches(self) -> list[Function]:
        """The maps, each as a function of its parameters."""
        from ._function import over_parameters

        return [over_parameters(spline) for spline in self._native.patches()]

    @property
    def boundary(self) -> list[str]:
        """Its sides, by names such as "0.left"."""
        return [_name(side) for side in self._native.boundary()]

    @property
    def interfaces(self) -> list[tuple[str, str]]:
        """The sides that meet."""
        return [(_name(first), _name(second)) for first, second in self._native.interfaces()]

    @property
    def named_boundaries(self) -> dict[str, list[str]]:
        """Those that its file names, for sides such as "named(inlet)"."""
        return {name: [_name(side) for side in sides] for name, sides in self._native.names()}

    def _with_periodic(self, joints: list[_core.Joint]) -> Domain:
        made = Domain._of(self._native.with_periodic(joints))
        made._joints, made._periodic = self._joints, self._periodic + joints
        return made

    def periodic(self, first: str, second: str) -> Domain:
        """With two sides joined that are a translation apart, such as "left" and "right"."""
        return self._with_periodic(self._native.periodic_pairs(f"{first},{second}"))

    def _surfaces(self) -> list[_core.Spline]:
        if self.parameters != 2:
            raise InputError("only a surface can be extruded or revolved, and this is a volume")
        return self._native.patches()

    def extruded(self, height: float) -> Domain:
        """Along z. The side back is at 0, and front at the height."""
        return Domain._joined(_core.extruded(self._surfaces(), float(height)), None, self._native.names())

    def revolved(self, degrees: float = 360) -> Domain:
        """About the y axis, towards positive z."""
        return Domain._joined(_core.revolved(self._surfaces(), float(degrees)), None, self._native.names())

    def placed(self, scale: ArrayLike = 1, move: ArrayLike = 0) -> Domain:
        """Scaled about the origin, and then moved. Each is a number or one for each direction."""
        factors, shift = (np.broadcast_to(floats("a vector", own), self.directions).tolist() for own in (scale, move))
        splines = _core.placed(self._native.patches(), [*factors, 1][:3], [*shift, 0][:3])
        made = Domain._joined(splines, self._joints, self._native.names())
        return made._with_periodic(self._periodic) if self._periodic else made

    def save(self, path: Path) -> None:
        """The patches, as .weft, .lr or .g2."""
        _core.write(path, self._native.patches(), False)

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draws the patches with Matplotlib, and returns the axes."""
        return self._coarsest().plot(ax, **style)

    def _repr_svg_(self) -> str:
        return str(self._coarsest()._repr_svg_())

    def _coarsest(self) -> Any:
        from ._space import Space

        return Space._of(self, self._native.mesh_of(self._native.patches()))

    def __repr__(self) -> str:
        return (
            f"<weft.Domain of {len(self._native.patches())} {'surface' if self.parameters == 2 else 'volume'} patches>"
        )

    def __getstate__(self) -> dict[str, Any]:
        names = self._native.names()
        return {
            "patches": to_bytes(self._native.patches()),
            "joints": self._joints,
            "names": names,
            "periodic": self._periodic,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._hold(_core.domain_of(from_bytes(state["patches"]), state["joints"], dict(state["names"])))
        if state["periodic"]:
            self.__dict__.update(self._with_periodic(list(state["periodic"])).__dict__)

    def _is_plain(self) -> bool:
        """Whether it is one patch whose parameters are its physical points."""
        patches = self._native.patches()
        return len(patches) == 1 and self.directions == self.parameters and not patches[0].is_mapped()

    def _is_like(self, other: Domain) -> bool:
        """Whether the maps are the same."""
        if self is other:
            return True
        own, theirs = self._native.patches(), other._native.patches()
        if len(own) != len(theirs) or not all(
            np.array_equal(a.coefficients(), b.coefficients()) for a, b in zip(own, theirs, strict=True)
        ):
            return False
        return to_bytes(own) == to_bytes(theirs)

    def _require_patch(self, patch: int) -> int:
        if not 0 <= patch < len(self._native.patches()):
            raise IdError(f"there is no patch {patch}: the domain has {len(self._native.patches())}, numbered from 0")
        return patch

    def _padded(self, points: ArrayLike) -> Floats:
        given = rows("points", points, self.directions).reshape(-1, self.directions)
        return np.ascontiguousarray(np.pad(given, ((0, 0), (0, 3 - self.directions))))

    def _select(self, sides: str, takes_edges: bool) -> tuple[list[Any], list[_core.Edge]]:
        """Pairs of sides and the part of them that is meant, and edges."""
        if not isinstance(sides, str):
            raise TypeError(f"sides are named by a string, such as 'left' or '0.right', and not by {sides!r}")
        if sides in ("boundary", "all"):
            return [(self._native.boundary(), None)], []
        pieces, edges, knots, notes = self._native.select(sides)
        if not pieces and not edges:
            raise InputError(": ".join([f"no side of the boundary is {sides}", *notes[:1]]))
        if edges and not takes_edges:
            raise InputError(f"{sides} has an edge or a corner, over which there is no integral")
        warn(notes)
        if knots and not edges:
            lines = ", ".join(sorted({f"{'xyz'[axis]} = {at:g} of patch {patch}" for patch, axis, at in knots}))
            warn([f"{sides} is met exactly only if the space has a line at the parameter {lines}"])
        return pieces, edges
