"""Derivatives and tensor algebra."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from . import _graph
from ._errors import FormError
from ._expression import (
    Entries,
    Expression,
    Operand,
    as_expression,
    derived,
    each,
    elementary,
    entries_of,
    in_any_directions,
    mismatch,
)
from ._graph import FUNCTIONS, ONE, TWO, ZERO, Node, constant, make


def _partial(root: Node, axis: int) -> Node:
    def of_leaf(leaf: Node) -> Node:
        if leaf.kind == "normal":
            raise FormError("the normal has no derivative")
        if leaf.kind not in FUNCTIONS:
            return ONE if leaf is make("position", axis) else ZERO
        owner, component, axes = leaf.key
        if len(axes) == 2:
            raise FormError("a function has derivatives up to the second")
        return make(leaf.kind, (owner, component, tuple(sorted((*axes, axis)))))

    return _graph.derivative(root, of_leaf)


def _gradient(directions: int, a: Entries) -> Entries:
    rows = [[_partial(node, axis) for axis in range(directions)] for node in a.flat]
    return entries_of(rows).reshape((*a.shape, directions))


def _square(a: Entries) -> Entries:
    if a.ndim != 2 or a.shape[0] != a.shape[1]:
        raise mismatch(a)
    return a


def grad(f: Operand) -> Expression:
    """Its last index is that of the derivative. On a surface in space it is the surface's own."""
    return derived("grad({})", _gradient, f)


def div(f: Operand) -> Expression:
    """Of a vector, or of each row of a matrix."""

    def compute(directions: int, a: Entries) -> Entries:
        if a.shape[-1:] != (directions,):
            raise mismatch(a)
        rows = [sum(map(_partial, row, range(directions)), ZERO) for row in a.reshape(-1, directions)]
        return entries_of(rows).reshape(a.shape[:-1])

    return derived("div({})", compute, f)


def curl(f: Operand) -> Expression:
    """In the plane, that of a vector is a scalar, and that of a scalar a vector."""

    def compute(directions: int, a: Entries) -> Node | list[Node]:
        g = _gradient(directions, a)
        if g.shape == (2,):
            return [g[1], -g[0]]
        if g.shape != (directions, directions):
            raise mismatch(a)
        around_z: Node = g[1, 0] - g[0, 1]
        return around_z if directions == 2 else [g[2, 1] - g[1, 2], g[0, 2] - g[2, 0], around_z]

    return derived("curl({})", compute, f)


def dot(a: Operand, b: Operand) -> Expression:
    """The sum over the last index of `a` and the first of `b`."""
    return elementary("matmul", a, b)


def inner(a: Operand, b: Operand) -> Expression:
    """The sum of the products of all entries."""

    def compute(_: int, first: Entries, second: Entries) -> Node:
        if first.shape != second.shape:
            raise mismatch(first, second)
        return sum(map(Node.__mul__, first.flat, second.flat), ZERO)

    return derived("inner({}, {})", compute, a, b)


def outer(a: Operand, b: Operand) -> Expression:
    """The tensor product."""
    return derived("outer({}, {})", lambda _, first, second: np.multiply.outer(first, second), a, b)


def cross(a: Operand, b: Operand) -> Expression:
    """Of two vectors. In the plane it is a scalar."""

    def compute(_: int, p: Entries, q: Entries) -> Entries:
        if p.shape != q.shape or p.shape not in ((2,), (3,)):
            raise mismatch(p, q)
        around_z = p[0] * q[1] - p[1] * q[0]
        return entries_of(around_z if len(p) == 2 else [p[1] * q[2] - p[2] * q[1], p[2] * q[0] - p[0] * q[2], around_z])

    return derived("cross({}, {})", compute, a, b)


def sym(a: Operand) -> Expression:
    """The symmetric part of a matrix."""
    return derived("sym({})", lambda _, m: each(lambda p, q: p if p is q else (p + q) / TWO, _square(m), m.T), a)


def skew(a: Operand) -> Expression:
    """The rest of it."""
    return derived("skew({})", lambda _, m: each(lambda p, q: ZERO if p is q else (p - q) / TWO, _square(m), m.T), a)


def tr(a: Operand) -> Expression:
    """The trace."""
    return derived("tr({})", lambda _, m: sum(_square(m).diagonal(), ZERO), a)


def _cofactor(m: Entries, row: int, column: int) -> Node:
    return constant((-1) ** (row + column)) * _determinant(np.delete(np.delete(m, row, 0), column, 1))


def _determinant(m: Entries) -> Node:
    if len(_square(m)) > 4:
        raise mismatch(m)
    return sum((m[0, k] * _cofactor(m, 0, k) for k in range(len(m))), ZERO) if len(m) > 0 else ONE


def det(a: Operand) -> Expression:
    """The determinant."""
    return derived("det({})", lambda _, m: _determinant(m), a)


def inv(a: Operand) -> Expression:
    """The inverse of a matrix."""

    def compute(_: int, m: Entries) -> list[list[Node]]:
        whole = _determinant(m)
        return [[_cofactor(m, j, i) / whole for j in range(len(m))] for i in range(len(m))]

    return derived("inv({})", compute, a)


def Identity(size: int | None = None) -> Expression:
    """The unit matrix, by default with a row for each direction of the domain."""
    return in_any_directions("I", lambda directions: each(constant, np.eye(directions if size is None else size)))


def as_vector(entries: Operand) -> Expression:
    """From a sequence of scalars. Wherever an expression is taken, the sequence itself will do."""
    return as_expression(entries)


def as_matrix(rows: Operand) -> Expression:
    """From a sequence of rows."""
    return as_expression(rows)


def where(condition: Operand, a: Operand, b: Operand) -> Expression:
    """`a` where the condition holds, and else `b`."""
    return elementary("where", condition, a, b)


def on_patches(patches: Sequence[int]) -> Expression:
    """1 on those patches, and 0 on the others. It serves in forms alone."""
    tests = [_graph.apply("equal", make("patch"), constant(patch)) for patch in sorted(set(patches))]
    return in_any_directions(f"on_patches({list(patches)})", lambda _: sum(tests, ZERO))
