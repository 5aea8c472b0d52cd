"""LR spaces on a domain, their refinement, and the trial and test functions of forms."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _pictures
from ._compile import Compiler
from ._domain import Domain, Path, from_bytes, to_bytes
from ._errors import Floats, IdError, Ids, InputError, choice, count, floats, rows
from ._expression import Expression, entries_of
from ._graph import make
from ._regions import Region, compiled

if TYPE_CHECKING:
    from scipy.sparse import csr_array

STRATEGIES = ("n2s2", "structured", "graded", "full_span", "min_span")
EXPANSIONS = ("ordered", "parallel", "full")
CONFORMITIES = ("continuous", "divergence", "curl", "discontinuous")
MEANS = ("any", "zero", "zero_if_free")


def sparse(arguments: Any) -> csr_array[np.float64]:
    from scipy.sparse import csr_array

    return csr_array(arguments[0], shape=arguments[1])


@dataclasses.dataclass(frozen=True)
class Unknown:
    """One field of a Space.

    conformity: "continuous", "divergence", "curl" or "discontinuous". The middle two have a component for each
        direction, and one degree more where the de Rham sequence has it.
    extra_degree: added to the space's degree.
    halved: its elements are the halves of the space's.
    mean: "any", "zero", or "zero_if_free" for where the equation leaves a constant free.
    """

    components: int = 1
    conformity: str = "continuous"
    extra_degree: int = 0
    halved: bool = False
    mean: str = "any"

    def _text(self) -> tuple[int, int, int, int, bool]:
        kind = choice("conformity", self.conformity, CONFORMITIES)
        extra = count("extra_degree", self.extra_degree, -64)
        return count("components", self.components, 1), choice("mean", self.mean, MEANS), kind, extra, bool(self.halved)


def first_places(numbers: Ids) -> Ids:
    """Where each number from 0 on first occurs, in rising order of those places."""
    places = np.full(numbers.max() + 2, len(numbers))
    np.minimum.at(places, numbers, np.arange(len(numbers)))
    return np.sort(places[:-1])


def _for_each_axis(name: str, value: Any, axes: int) -> list[int]:
    return [count(name, own) for own in (value if np.ndim(value) > 0 else [value] * axes)]


class Space:
    """Splines on each patch of a domain, continuous across its interfaces. It never changes.

    `degree` and `cells` are numbers, or have one for each parameter; `cells` cuts each knot span of the geometry.
    `components` makes a vector, and `fields` several unknowns, each with a space of its own on the one mesh.
    Functions and elements are numbered patch by patch, and anew by each refinement.
    """

    domain: Domain
    fields: tuple[Unknown, ...]
    #: That of its last refinement, which the next takes by default.
    strategy: str
    _native: _core.Mesh

    def __init__(
        self,
        domain: Domain,
        degree: int | Sequence[int] = 2,
        cells: int | Sequence[int] = 4,
        components: int = 1,
        *,
        conformity: str = "continuous",
        mean: str = "any",
        fields: Sequence[Unknown] | None = None,
    ) -> None:
        if not isinstance(domain, Domain):
            raise TypeError(f"a Space needs a Domain, and not {domain!r}")
        own = Unknown(components, conformity, mean=mean)
        if fields is not None and own != Unknown():
            raise InputError("with fields=, each Unknown has its own components, conformity and mean")
        axes = domain.parameters
        mesh = domain._native.mesh(_for_each_axis("degree", degree, axes), _for_each_axis("cells", cells, axes))
        self._hold(domain, mesh, [own] if fields is None else fields, "graded")

    def _hold(self, domain: Domain, mesh: _core.Mesh, fields: Sequence[Unknown], strategy: str) -> None:
        if not fields or not all(isinstance(own, Unknown) for own in fields):
            raise TypeError("fields must be a list of weft.Unknown")
        self.domain, self._native, self.strategy = domain, mesh, strategy
        self.fields = tuple(
            dataclasses.replace(own, components=domain.parameters)
            if own.conformity in ("divergence", "curl") and own.components == 1
            else own
            for own in fields
        )
        if sum(own._text()[0] for own in self.fields) > 64:
            raise InputError("a space has at most 64 components")

    @classmethod
    def _of(
        cls, domain: Domain, mesh: _core.Mesh, fields: Sequence[Unknown] = (Unknown(),), strategy: str = "graded"
    ) -> Space:
        made = cls.__new__(cls)
        made._hold(domain, mesh, fields, strategy)
        return made

    def _on(self, mesh: _core.Mesh, strategy: str | None = None) -> Space:
        return Space._of(self.domain, mesh, self.fields, strategy or self.strategy)

    @classmethod
    def _tensor(cls, degree: int | Sequence[int], lists: Sequence[ArrayLike], are_breaks: bool) -> Space:
        if len(lists) not in (2, 3):
            raise InputError("a tensor space needs a list for each of two or three directions")
        knots = [floats("knots", own).ravel().tolist() for own in lists]
        mesh = _core.tensor_mesh(_for_each_axis("degree", degree, len(lists)), knots, are_breaks)
        return cls._of(Domain._of(mesh.domain()), mesh)

    @classmethod
    def from_breaks(cls, degree: int | Sequence[int], *breaks: ArrayLike) -> Space:
        """The open tensor space on a list of breakpoints for each direction. A repeat raises the multiplicity."""
        return cls._tensor(degree, breaks, True)

    @classmethod
    def from_knots(cls, degree: int | Sequence[int], *knots: ArrayLike) -> Space:
        """The same from whole knot vectors."""
        return cls._tensor(degree, knots, False)

    def with_fields(self, *fields: Unknown) -> Space:
        """Other unknowns on the same mesh."""
        return Space._of(self.domain, self._native, fields, self.strategy)

    @property
    def components(self) -> int:
        """Of all fields."""
        return sum(own.components for own in self.fields)

    @property
    def _is_several(self) -> bool:
        return any(own.conformity != "continuous" or own.extra_degree or own.halved for own in self.fields)

    def _task(
        self, linear: Sequence[_core.Integral] = (), nonlinear: Sequence[_core.Integral] = (), kinks: bool = False
    ) -> _core.Task:
        return _core.Task.of([own._text() for own in self.fields], linear, nonlinear, kinks)

    @functools.cached_property
    def _firsts(self) -> Ids:
        """Among the coefficients of all patches, the first of each group that is glued."""
        return first_places(_core.numbers(_core.Job(), self._native, self._task()))

    @functools.cached_property
    def _size(self) -> int:
        if self._is_several:
            return len(_core.system(_core.Job(), self._native, self._task(), np.empty(0, np.int64))[1])
        if self.domain._native.interfaces() or self.domain._native.collapsed():
            return len(self._firsts)
        return self.function_count * self.components

    def __len__(self) -> int:
        """The rows of its matrices: functions that meet on an interface count once, for each component."""
        return self._size

    def _starts(self, by: str) -> Ids:
        is_element = choice("by", by, ("function", "element"))
        return np.cumsum(
            [0, *(own.element_count() if is_element else own.function_count() for own in self._native.spaces())]
        )

    @property
    def function_count(self) -> int:
        """The B-splines of all patches."""
        return int(self._starts("function")[-1])

    @property
    def element_count(self) -> int:
        """Those of all patches."""
        return int(self._starts("element")[-1])

    @property
    def degree(self) -> tuple[int, ...]:
        """In each parameter of the first patch."""
        return tuple(self._native.spaces()[0].degree())

    def _split(self, ids: ArrayLike, by: str) -> list[Any]:
        """Into the own ids of each patch."""
        given, starts = np.asarray(ids), self._starts(by)
        if given.dtype == bool and given.shape == (starts[-1],):
            given = np.flatnonzero(given)
        if given.size > 0 and given.dtype.kind not in "iu":
            raise TypeError(f"ids must be integers, or a boolean for each {by}, and not of type {given.dtype}")
        for wrong in given[(given < 0) | (given >= starts[-1])][:1]:
            raise IdError(
                f"there is no {by} {wrong}: this space has {starts[-1]}, and each refinement numbers them anew"
            )
        spans = itertools.pairwise(starts)
        return [(given[(given >= first) & (given < end)] - first).astype(np.uint32) for first, end in spans]

    def _locate(self, number: int, by: str) -> tuple[int, _core.Space, int]:
        lists = self._split([operator.index(number)], by)
        patch = next(k for k, own in enumerate(lists) if own.size > 0)
        return patch, self._native.spaces()[patch], int(lists[patch][0])

    def _gather(self, query: Callable[[_core.Space], Any], by: str) -> Ids:
        spaces, starts = self._native.spaces(), self._starts(by)
        return np.concatenate([query(own).astype(np.int64) + first for own, first in zip(spaces, starts, strict=False)])

    def _patch(self, patch: int) -> _core.Space:
        return self._native.spaces()[self.domain._require_patch(patch)]

    def knots(self, function: int) -> tuple[Floats, ...]:
        """The degree + 2 knots of a B-spline, in each parameter."""
        _, space, own = self._locate(function, "function")
        return tuple(space.knots(own))

    def weight(self, function: int) -> float:
        """Its scaling weight, which is 1 on N2S meshes."""
        _, space, own = self._locate(function, "function")
        return space.weight(own)

    def greville(self) -> Floats:
        """For each B-spline, the mean of its interior knots."""
        return np.concatenate([own.greville() for own in self._native.spaces()]).reshape(-1, self.domain.parameters)

    def elements(self) -> Floats:
        """For each element and each parameter, the two ends."""
        return np.concatenate([own.elements() for own in self._native.spaces()]).reshape(-1, self.domain.parameters, 2)

    def meshlines(self, patch: int = 0) -> Floats:
        """Rows of an axis, the position on it, the ends on each other axis, and the multiplicity."""
        return self._patch(patch).meshlines().reshape(-1, 2 * self.domain.parameters + 1)

    def element_at(self, parameters: ArrayLike, patch: int = 0) -> int:
        """The element that holds a point of a patch's parameters."""
        own = self._patch(patch).element_at(floats("parameters", parameters).ravel().tolist())
        return own + int(self._starts("element")[patch])

    def functions_on(self, element: int) -> Ids:
        """The B-splines whose supports cover an element."""
        patch, space, own = self._locate(element, "element")
        return space.functions_on(own).astype(np.int64) + int(self._starts("function")[patch])

    def bezier_extraction(self, element: int) -> Floats:
        """A row for each of functions_on(element), in the element's Bernstein basis with the x index fastest."""
        _, space, own = self._locate(element, "element")
        return space.extraction(own).reshape(-1, math.prod(degree + 1 for degree in space.degree()))

    def basis(
        self, parameters: ArrayLike, derivative: Sequence[int] | None = None, patch: int = 0
    ) -> csr_array[np.float64]:
        """The B-splines, a column each, at rows of a patch's parameters. `derivative=(1, 0)` is that by the first."""
        axes = self.domain.parameters
        orders = _for_each_axis("derivative", derivative or 0, axes)
        if len(orders) != axes:
            raise InputError(f"a derivative has an order for each of the {axes} parameters")
        points = rows("parameters", parameters, axes).reshape(-1, axes)
        values, functions, offsets = self._patch(patch).basis(points, sum(orders))
        # Derivatives come by their total order, and then by that without the first parameter, and so on.
        place = sum(math.comb(sum(orders[k:]) + axes - k - 1, axes - k) for k in range(axes))
        columns = functions.astype(np.int64) + self._starts("function")[patch]
        own = values[place :: math.comb(sum(orders) + axes, axes)].copy()
        return sparse(((own, columns, offsets.astype(np.int64)), (len(points), self.function_count)))

    def transfer_matrix(self, fine: Space) -> csr_array[np.float64]:
        """T with the coefficients of the B-splines of `fine` = T @ those of this space."""
        from scipy.sparse import block_diag, csr_array

        pairs = zip(self._native.spaces(), require_space(fine)._native.spaces(), strict=True)
        return csr_array(block_diag([sparse(own.transfer_to(other)) for own, other in pairs]))

    def is_n2s(self) -> bool:
        """Whether no B-spline is nested in another, so that they are locally linearly independent."""
        return all(own.is_n2s() for own in self._native.spaces())

    def nested_pairs(self) -> Ids:
        """Rows of a B-spline and one that is nested in it."""
        return self._gather(lambda own: own.nested(), "function").reshape(-1, 2)

    def overloaded_elements(self) -> Ids:
        """Those with more B-splines than there are polynomials of the degree."""
        return self._gather(lambda own: own.overloaded(), "element")

    def is_independent(self) -> bool:
        """Whether the B-splines of each patch are linearly independent. No tolerance is involved."""
        return all(own.independence(False)[0] == 0 for own in self._native.spaces())

    def relations(self) -> list[tuple[Ids, Floats]]:
        """Each linear relation, as B-splines and their factors, without the scaling weights."""
        patches = zip(self._native.spaces(), self._starts("function"), strict=False)
        return [
            (ids.astype(np.int64) + first, factors)
            for own, first in patches
            for ids, factors in own.independence(True)[1]
        ]

    def mark(self, regions: Region | Sequence[Region], by: str = "function", *, touch: str = "support") -> Ids:
        """The functions, or the elements, that meet any of the regions.

        On a box, `touch="core"` asks that of a function's middle knot span alone.
        """
        compiler = Compiler(self.domain)
        by_core = choice("touch", touch, ("support", "core")) == 1
        if by_core and not self.domain._is_plain():
            raise InputError("touch='core' is for a box")
        made, starts = compiled(regions, compiler), self._starts(by)
        is_physical = not self.domain._is_plain() and any(kind != "diagonal" for kind, _, _ in made)
        lists = self._native.mark(compiler.job, made, by == "element", is_physical, by_core)
        return np.concatenate([own.astype(np.int64) + first for own, first in zip(lists, starts, strict=False)])

    def _refinement(
        self, strategy: str | None, expansion: str = "ordered", halvings: int | None = None, multiplicity: int = 1
    ) -> list[int]:
        return [
            choice("strategy", strategy or self.strategy, STRATEGIES),
            choice("expansion", expansion, EXPANSIONS),
            self.domain.parameters if halvings is None else count("halvings", halvings),
            count("multiplicity", multiplicity),
        ]

    def _marks(self, marks: ArrayLike | Region | None, by: str) -> list[Any]:
        marks = Region("everywhere") if marks is None else marks
        return self._split(self.mark(marks, by) if isinstance(marks, Region) else marks, by)

    def refined(
        self,
        marks: ArrayLike | Region | None = None,
        strategy: str | None = None,
        *,
        by: str = "function",
        expansion: str = "ordered",
        halvings: int | None = None,
        multiplicity: int = 1,
    ) -> Space:
        """One step on the marked functions or elements, by default on all.

        strategy: "graded", "n2s2", "structured", "full_span" or "min_span". The last three can lose independence.
        expansion: of N2S2: "ordered", "parallel" or "full".
        halvings: of a graded step, by default one in each direction.
        """
        how = self._refinement(strategy, expansion, halvings, multiplicity)
        return self._on(self._native.changed(self._marks(marks, by), by == "element", how, -1), strategy)

    def coarsened(self, marks: ArrayLike | Region | None = None, sweeps: int = 1) -> Space:
        """With `sweeps` graded halvings taken back, where only marked functions go."""
        return self._on(
            self._native.changed(
                self._marks(marks, "function"), False, self._refinement("graded"), count("sweeps", sweeps)
            )
        )

    def with_lines(self, lines: Sequence[Sequence[Any]], patch: int = 0) -> Space:
        """With lines such as `("x", 0.5, (0, 1))`, which may end with a multiplicity. A volume's have two ranges."""
        numbers = []
        for axis, *rest in lines:
            row = [choice("an axis", axis, "xyz"), *floats("a line", np.hstack(rest))]
            numbers.append(row + [1] * (len(row) == 2 * self.domain.parameters))
        return self._on(self._native.with_lines(self.domain._require_patch(patch), numbers))

    def repaired(self, expansion: str = "ordered") -> Space:
        """With lines extended until no B-spline is nested."""
        return self._on(self._native.repaired(choice("expansion", expansion, EXPANSIONS)), "n2s2")

    def _zeros(self) -> list[_core.Spline]:
        return [own.spline(np.zeros(own.function_count()), 1, False) for own in self._native.spaces()]

    def save(self, path: Path, *, title: str = "", highlight: str = "none") -> None:
        """The mesh as .svg or .vtu, or a function that is zero as .weft, .lr or .g2.

        highlight: in SVG, "nested" supports or "overloaded" elements.
        """
        if str(path).endswith((".svg", ".vtu")):
            kind = choice("highlight", highlight, ("none", "nested", "overloaded"))
            return _core.draw(path, self._native, [], not self.domain._is_plain(), title, kind)
        from ._function import of_splines

        return of_splines(self.with_fields(Unknown()), self._zeros()).save(path)

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draws the mesh with Matplotlib, and returns the axes. `style` is that of its lines."""
        return _pictures.plot_mesh(self, ax, style)

    def to_pyvista(self) -> Any:
        """The mesh as a PyVista grid."""
        return _pictures.as_grid(self.save)

    def _repr_svg_(self) -> str:
        return _pictures.as_svg(self.save)

    def __repr__(self) -> str:
        return f"<weft.Space of degree {self.degree}, {self.function_count} B-splines, {self.element_count} elements>"

    def __getstate__(self) -> dict[str, Any]:
        return {
            "domain": self.domain,
            "mesh": to_bytes(self._zeros()),
            "fields": self.fields,
            "strategy": self.strategy,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._hold(
            state["domain"],
            state["domain"]._native.mesh_of(from_bytes(state["mesh"])),
            state["fields"],
            state["strategy"],
        )


def require_space(space: object) -> Space:
    if not isinstance(space, Space):
        raise TypeError(f"a weft.Space is needed, and not {space!r}")
    return space


def leaves_of(kind: str, owner: object, first: int, components: int, directions: int) -> dict[int, Any]:
    nodes = [make(kind, (owner, first + k, ())) for k in range(components)]
    return {directions: entries_of(nodes if components > 1 else nodes[0])}


def _arguments(kind: str, letter: str, space: Space) -> Any:
    made, first = [], 0
    for k, own in enumerate(require_space(space).fields):
        name = letter + (str(k) if len(space.fields) > 1 else "")
        made.append(Expression(name, leaves_of(kind, None, first, own.components, space.domain.directions), (space,)))
        first += own.components
    return made[0] if len(made) == 1 else tuple(made)


def trial(space: Space) -> Any:
    """The unknown u of a form, or with several fields a tuple. It also serves on refinements of the space."""
    return _arguments("trial", "u", space)


def test(space: Space) -> Any:
    """The test function v, in the same way."""
    return _arguments("test", "v", space)


# pytest would collect it from a module that imports it.
test.__test__ = False  # type: ignore[attr-defined]
