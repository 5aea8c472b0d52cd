"""Forms, and their expansion into terms: a part of v, times a part of u, times a coefficient."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

from . import _graph
from ._errors import FormError, count
from ._expression import Expression, Operand, as_expression
from ._graph import ONE, ZERO, Node
from ._operators import on_patches


@dataclasses.dataclass(frozen=True)
class Measure:
    """`dx` for the domain and `ds` for its boundary. `dx(0, 2)` takes some patches, and `ds("left")` some sides."""

    is_boundary: bool
    sides: str = "boundary"
    patches: tuple[int, ...] = ()
    __array_ufunc__ = None

    def __call__(self, *where: Any) -> Measure:
        if not self.is_boundary:
            return Measure(False, patches=tuple(count("a patch", patch) for patch in where))
        if not all(isinstance(sides, str) for sides in where):
            raise TypeError("ds() takes the names of sides, such as 'left' or '0.right'")
        return Measure(True, ",".join(where) or "boundary")

    def _integrate(self, integrand: Expression) -> Form:
        if all(isinstance(own, str) or own.ndim > 0 for own in integrand._entries.values()):
            raise FormError(f"an integrand must be a scalar, and {integrand} is not; use dot() or inner()")
        return Form(((integrand * on_patches(self.patches) if self.patches else integrand, self),))

    def __rmul__(self, integrand: Operand) -> Form:
        return self._integrate(as_expression(integrand))

    def __repr__(self) -> str:
        return f"ds({self.sides!r})" if self.is_boundary else "dx"


dx = Measure(False)
ds = Measure(True)


class Form:
    """A sum of integrals, such as `u * v * dx + v * ds`. With `==` two make an Equation."""

    __array_ufunc__ = None

    def __init__(self, integrals: tuple[tuple[Expression, Measure], ...] = ()) -> None:
        self._integrals = integrals

    @property
    def _spaces(self) -> list[Any]:
        return [space for integrand, _ in self._integrals for space in integrand._spaces]

    def __add__(self, other: Form | float) -> Form:
        return Form(self._integrals + as_form(other)._integrals)

    __radd__ = __add__

    def __neg__(self) -> Form:
        return Form(tuple((-integrand, measure) for integrand, measure in self._integrals))

    def __sub__(self, other: Form | float) -> Form:
        return self + -as_form(other)

    def __mul__(self, factor: float) -> Form:
        return Form(tuple((float(factor) * integrand, measure) for integrand, measure in self._integrals))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Form:
        return self * (1 / divisor)

    def __eq__(self, other: object) -> Equation:  # type: ignore[override]
        return Equation(self, as_form(other))

    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return " + ".join(f"{integrand}*{measure}" for integrand, measure in self._integrals) or "0"


def as_form(value: object) -> Form:
    if isinstance(value, Form):
        return value
    if isinstance(value, int | float) and value == 0:
        return Form()
    raise TypeError(f"{value!r} is no form; an integrand needs its dx or ds")


@dataclasses.dataclass(frozen=True, eq=False)
class Equation:
    """`a == L`, which is linear in u, or `F == 0`, which need not be."""

    left: Form
    right: Form


@dataclasses.dataclass(frozen=True)
class Term:
    measure: Measure
    test: Node
    #: None on the right side.
    trial: Node | None
    coefficient: Node


#: The factors of leaves, under None the free part, and under "rest" all that is not linear.
_Parts = dict[Any, Node]


def _linear_parts(root: Node, kind: str) -> _Parts:
    def visit(node: Node, parts: list[_Parts]) -> _Parts:
        if kind not in node.reads or not parts:
            return {node: ONE} if node.kind == kind else {None: node}
        is_free = [kind not in operand.reads for operand in node.operands]
        if node.kind in ("add", "subtract"):
            return {key: _graph.apply(node.kind, *(own.get(key, ZERO) for own in parts)) for key in parts[0] | parts[1]}
        if node.kind == "where" and is_free[0]:
            condition = node.operands[0]
            return {
                key: _graph.where(condition, *(own.get(key, ZERO) for own in parts[1:])) for key in parts[1] | parts[2]
            }
        if node.kind in ("multiply", "divide") and is_free[1]:
            return {key: _graph.apply(node.kind, own, node.operands[1]) for key, own in parts[0].items()}
        if node.kind == "multiply" and is_free[0]:
            return {key: node.operands[0] * own for key, own in parts[1].items()}
        return {"rest": node}

    found = _graph.fold(root, visit, lambda node: kind in node.reads)
    return {key: own for key, own in found.items() if own is not ZERO}


def scalar_of(integrand: Expression, directions: int) -> Node:
    entries = integrand._in(directions)
    if entries.ndim > 0:
        raise FormError(f"an integrand must be a scalar, and {integrand} has the shape {entries.shape}")
    node: Node = entries.item()
    return node


def expand(form: Form, directions: int, is_linear: bool = True) -> tuple[list[Term], list[Term]]:
    """The terms of `form == 0`. Second come those of its right side that read u, which `is_linear` forbids."""
    linear: list[Term] = []
    nonlinear: list[Term] = []
    for integrand, measure in form._integrals:
        root = scalar_of(integrand, directions)
        if "normal" in root.reads and not measure.is_boundary:
            raise FormError(f"the normal is known on the boundary alone, and is in {integrand}*{measure}")
        for test, factor in _linear_parts(root, "test").items():
            if not isinstance(test, Node):
                fault = "has no test function" if test is None else "is not linear in the test function"
                raise FormError(f"the term {_graph.text_of(factor)} {fault}, in {integrand}*{measure}")
            for trial, coefficient in _linear_parts(factor, "trial").items():
                if trial == "rest" and is_linear:
                    raise FormError(
                        f"the term {_graph.text_of(coefficient * test)} is not linear in the trial function, in "
                        f"{integrand}*{measure}; solve() takes a nonlinear equation as F == 0"
                    )
                own = (
                    Term(measure, test, trial, coefficient)
                    if isinstance(trial, Node)
                    else Term(measure, test, None, -coefficient)
                )
                (nonlinear if trial == "rest" else linear).append(own)
    return linear, nonlinear


def _slope(root: Node, leaf: Node) -> Node:
    return _graph.derivative(root, lambda other: ONE if other is leaf else ZERO)


def linearised(terms: Sequence[Term]) -> list[Term]:
    """The terms of Newton's correction, in whose coefficients u stands for the iterate."""
    made = []
    for term in terms:
        made.append(term)
        if term.trial is not None:
            made.append(Term(term.measure, term.test, None, -term.coefficient * term.trial))
        for trial in _graph.leaves([term.coefficient], "trial"):
            made.append(Term(term.measure, term.test, trial, -_slope(term.coefficient, trial)))
    return made
