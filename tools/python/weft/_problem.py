"""An equation as the kernels take it: terms, conditions and quantities."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import _core, _graph
from ._compile import Compiler, data_of
from ._errors import Floats, FormError, Ids, InputError, choice, count
from ._expression import Expression
from ._form import Form, Term, expand, scalar_of
from ._space import Space, first_places, require_space, sparse


@dataclasses.dataclass(frozen=True, eq=False)
class Fixed:
    """A value in `fixed` that needs more words.

    slope: the outward normal derivative too, for an equation of fourth order.
    normal: `value` is the outward normal part of a vector, whose other parts are free.
    weak: it is imposed by Nitsche's method.
    """

    value: Any = 0
    slope: Any = None
    normal: bool = False
    weak: bool = False


def space_for(form: Form, space: Space | None) -> Space:
    """The given space if it suits the form's trial and test functions, and by default theirs."""
    if space is None and not form._spaces:
        raise InputError("the form has no trial or test function, so a space must be given")
    chosen = require_space(form._spaces[0] if space is None else space)
    for own in form._spaces:
        mine, theirs = ([(field.components, field.conformity) for field in one.fields] for one in (chosen, own))
        if mine != theirs:
            raise FormError(f"the form is for the fields {theirs}, and the space has {mine}")
        if own._native is not form._spaces[0]._native and space is None:
            raise FormError("the form's functions come from different spaces, so one must be given")
    return chosen


class Problem:
    """Good for one thread at a time."""

    def __init__(
        self,
        space: Space,
        linear: Sequence[Term],
        nonlinear: Sequence[Term],
        fixed: Mapping[Any, Any] | None,
        kinks: bool = False,
    ) -> None:
        self.space = space
        self.compiler = Compiler(space.domain)
        self.job = self.compiler.job
        self.task = space._task(self.compiler.integrals(linear), self.compiler.integrals(nonlinear), bool(kinks))
        self.use("direct")
        if fixed is not None and not isinstance(fixed, Mapping):
            raise TypeError("fixed must be a dict from sides to values, such as {'left': 0}")
        self._is_free = not fixed
        for key, value in (fixed or {}).items():
            sides, field = key if isinstance(key, tuple) and len(key) == 2 else (key, 0)
            self._fix(sides, count("a field", field), value if isinstance(value, Fixed) else Fixed(value))

    def use(
        self,
        solver: str,
        operator: str | None = None,
        tolerance: float = 1e-10,
        max_iterations: int = 1000,
        quadrature: int = 0,
    ) -> None:
        kind = -1 if operator is None else choice("operator", operator, ("stored", "free"))
        number = choice("solver", "direct" if solver == "cholmod" else solver, ("direct", "multigrid"))
        self.task.set_solver(
            self.job,
            number,
            kind,
            float(tolerance),
            count("max_iterations", max_iterations),
            count("quadrature", quadrature),
        )

    def size(self) -> int:
        return len(self.space) if self._is_free else len(self.system()[1] if self._order is None else self._order)

    @functools.cached_property
    def _order(self) -> Ids | None:
        """The kernels number unknowns for locality. These are their numbers by B-spline, if that is another order."""
        if self.space._is_several:
            return None
        numbers = _core.numbers(self.job, self.space._native, self.task)
        order = numbers[numbers >= 0]
        if len(order) > numbers.max() + 1:
            order = numbers[first_places(numbers)]
        return None if (order[1:] > order[:-1]).all() else order

    def for_kernels(self, vector: Floats) -> Floats:
        if self._order is None:
            return vector
        made = np.empty_like(vector)
        made[self._order] = vector
        return made

    def for_user(self, vector: Floats) -> Floats:
        return vector if self._order is None else vector[self._order]

    def system(self) -> tuple[Any, Floats]:
        order = np.empty(0, np.int64) if self._order is None else self._order
        matrix, load = _core.system(self.job, self.space._native, self.task, order)
        return sparse(matrix), self.for_user(load)

    def _fields(self, value: Any, components: int) -> list[_core.Field | None]:
        """One for each component. None is free."""
        if isinstance(value, tuple | list) and len(value) == components:
            return [None if own is None else self._fields(own, 1)[0] for own in value]
        entries = data_of(value, (components,) if components > 1 else ())._in(self.space.domain.directions)
        if entries.shape not in ((), (components,)):
            raise FormError(f"the field has {components} components, and its fixed value has the shape {entries.shape}")
        return [self.compiler.field(node, True) for node in np.broadcast_to(entries, components)]

    def _places(self, sides: str) -> list[tuple[list[_core.Side], list[_core.Edge], _core.Field | None]]:
        pieces, edges = self.space.domain._select(sides, True)
        return [*((own, [], where) for own, where in pieces), *[([], edges, None)] * bool(edges)]

    def _fix(self, sides: str, field: int, condition: Fixed) -> None:
        fields = self.space.fields
        if field >= len(fields):
            raise InputError(f"there is no field {field}: the space has {len(fields)}, numbered from 0")
        first, components = (
            sum(own.components for own in fields[:field]),
            1 if condition.normal else fields[field].components,
        )
        values = self._fields(condition.value, components)
        slopes = [None] * components if condition.slope is None else self._fields(condition.slope, components)
        places = self._places(sides)
        for component, (value, slope) in enumerate(zip(values, slopes, strict=True), first):
            if value is None:
                continue
            for place in places:
                self.task.fix(*place, value, component, slope, bool(condition.weak), bool(condition.normal))

    def _fluxes(self, sides: str, component: int) -> list[_core.Quantity]:
        places = self._places(sides)
        return [_core.Quantity([], np.empty(0), *place, component) for place in places]

    def flux(self, solution: _core.Function, sides: str) -> Any:
        totals = [
            sum(_core.measure(self.job, solution, self.task, part) for part in self._fluxes(sides, component))
            for component in range(self.space.fields[0].components)
        ]
        return totals[0] if len(totals) == 1 else np.array(totals)

    def goals(self, goal: Any) -> list[_core.Quantity]:
        domain, components = self.space.domain, range(self.space.fields[0].components)
        if isinstance(goal, str):
            return [part for component in components for part in self._fluxes(goal, component)]
        if not isinstance(goal, Form):
            return [
                _core.Quantity([], at, [], [], None, component)
                for at in domain._padded(goal)
                for component in components
            ]
        terms, _ = expand(-replaced(goal, domain.directions, "trial", None, "test"), domain.directions)
        return [_core.Quantity(self.compiler.integrals(terms), np.empty(0), [], [], None, 0)]


def replaced(form: Form, directions: int, kind: str, owner: object, new_kind: str) -> Form:
    """With the leaves of one function turned into those of the trial or the test function."""

    def replace(leaf: _graph.Node) -> _graph.Node:
        return _graph.make(new_kind, (None, *leaf.key[1:])) if leaf.kind == kind and leaf.key[0] is owner else leaf

    def changed(integrand: Expression) -> Expression:
        root = _graph.substitute(scalar_of(integrand, directions), replace)
        return Expression(repr(integrand), {directions: np.array(root, dtype=object)}, integrand._spaces)

    return Form(tuple((changed(integrand), measure) for integrand, measure in form._integrals))
