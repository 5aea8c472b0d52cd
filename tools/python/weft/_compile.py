"""From graphs to what the kernels run: programs, fields and integrals."""

from __future__ import annotations

import collections
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _graph
from ._errors import Floats, FormError, InputError, floats
from ._expression import OPERATIONS, Callback, Expression, as_expression, field
from ._form import Term
from ._graph import PLACES, ZERO, Node

if TYPE_CHECKING:
    from ._domain import Domain


def program_of(outputs: Sequence[Node]) -> tuple[_core.Program, list[Node]]:
    """Also returns the leaves that are its inputs. A register is used again after its last reader."""
    order = _graph.walk(outputs)
    inputs = [node for node in order if not node.operands and node.kind != "constant"]
    constants = [node for node in order if node.kind == "constant"]
    slots = {node: slot for slot, node in enumerate(inputs + constants)}
    readers = collections.Counter([*outputs, *(operand for node in order for operand in node.operands)])
    used = len(slots)
    free: list[int] = []
    code = []
    for node in (own for own in order if own.operands):
        slots[node] = free.pop() if free else used
        used = max(used, slots[node] + 1)
        code.append([OPERATIONS[node.kind], slots[node], *(slots[own] for own in (node.operands * 3)[:3])])
        for operand in node.operands:
            readers[operand] -= 1
            if readers[operand] == 0 and operand.operands:
                free.append(slots[operand])
    values = [node.key for node in constants]
    return _core.Program(len(inputs), values, code, [slots[node] for node in outputs]), inputs


def _sampler(nodes: Sequence[Node], directions: int, has_normals: bool) -> Callable[[Floats], list[Floats]]:
    """For rows of x, y, z and the normal's components."""
    programs = [program_of([node]) for node in nodes]
    inputs = dict.fromkeys(leaf for _, own in programs for leaf in own)
    for leaf in inputs:
        if leaf.kind not in ("position", "given", "normal" if has_normals else ""):
            raise FormError(f"{_graph.text_of(leaf)} has a value in a form alone")
        if leaf.kind == "given" and isinstance(leaf.key[0], Callback) and leaf.key[2]:
            raise FormError(f"{leaf.key[0].name} has derivatives in a form alone")

    def sample(at: Floats) -> list[Floats]:
        tables: dict[Any, Floats] = {}

        def values(leaf: Node) -> Any:
            if leaf.kind != "given":
                return at[leaf.key + 3 * (leaf.kind == "normal")]
            owner, component, axes = leaf.key
            if isinstance(owner, Callback):
                return owner.values(at[:directions].copy(), component)
            if (owner, len(axes)) not in tables:
                tables[owner, len(axes)] = owner.derivatives(at[:3].T, len(axes))
            return tables[owner, len(axes)][(slice(None), component, *axes)]

        known = {leaf: values(leaf) for leaf in inputs}
        return [program.evaluate(np.array([known[leaf] for leaf in own]), at.shape[1]) for program, own in programs]

    return sample


def evaluate(expression: Expression, points: ArrayLike) -> Floats:
    given = floats("points", points)
    directions = given.shape[-1] if given.ndim > 0 else 0
    if directions not in expression._entries:
        widths = " or ".join(map(str, expression._entries))
        raise InputError(f"points need a row of {widths} numbers each, and have the shape {given.shape}")
    entries = expression._in(directions)
    at = np.zeros((3, given.size // directions))
    at[:directions] = given.reshape(-1, directions).T
    found = _sampler(list(entries.flat), directions, False)(at)
    values: Floats = np.stack(found, axis=-1).reshape(given.shape[:-1] + entries.shape)[()]
    return values


def data_of(value: Any, shape: tuple[int, ...] = ()) -> Expression:
    """An expression, or a function of arrays that has that shape."""
    return field(value, shape) if callable(value) else as_expression(value)


def _part(leaf: Node) -> list[int]:
    return [leaf.key[1], *leaf.key[2], -1, -1][:3]


class Compiler:
    """For one call of the kernels, on one domain."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.job = _core.Job()
        self._givens: dict[Any, _core.Given] = {}

    def field(self, node: Node, has_normals: bool = False) -> _core.Field:
        if node.kind == "constant":
            return _core.Field(node.key)
        if node.reads <= {"position", "normal" if has_normals else ""}:
            program, inputs = program_of([node])
            return _core.Field.of_program(self.job, program, [own.key + 3 * (own.kind == "normal") for own in inputs])
        sample = _sampler([node], self.domain.directions, has_normals)
        if node.kind == "given" and isinstance(node.key[0], Callback):
            owner, directions = node.key[0], self.domain.directions
            return _core.Field.of_callback(
                self.job, lambda at: owner.values(at.reshape(6, -1)[:directions], node.key[1])
            )
        return _core.Field.of_callback(self.job, lambda at: sample(at.reshape(6, -1))[0])

    def _given(self, leaf: Node) -> tuple[_core.Given, list[int]]:
        owner, component, _ = leaf.key
        if not isinstance(owner, Callback) and owner.domain._is_like(self.domain):
            if owner not in self._givens:
                self._givens[owner] = owner.core.given()
            return self._givens[owner], _part(leaf)
        # A function on another domain is read at physical points.
        source = _graph.make("given", (owner, component, ())) if isinstance(owner, Callback) else leaf
        if source not in self._givens:
            self._givens[source] = _core.Given(self.field(source), getattr(owner, "name", "a function"))
        return self._givens[source], [0, *(_part(leaf)[1:] if source is not leaf else (-1, -1))]

    def _integral(
        self, sides: Any, where: _core.Field | None, terms: dict[tuple[Node, Node | None], Node]
    ) -> _core.Integral:
        outputs = list(terms.values())
        mask = _graph.make("mask")
        program, inputs = program_of(outputs if where is None else [_graph.where(mask, own, ZERO) for own in outputs])
        sources, givens = [], list[_core.Given]()
        for leaf in inputs:
            if leaf.kind in PLACES:
                sources.append((PLACES.index(leaf.kind), leaf.key or 0, [0, -1, -1]))
            elif leaf.kind == "trial":
                sources.append((len(PLACES), 0, _part(leaf)))
            else:
                given, part = (
                    (_core.Given(where, "the part"), [0, -1, -1]) if where and leaf is mask else self._given(leaf)
                )
                sources.append((len(PLACES) + 1, len(givens), part))
                givens.append(given)
        trials = [_part(trial) for _, trial in terms if trial is not None]
        return _core.Integral(self.job, sides, program, sources, givens, [_part(test) for test, _ in terms], trials)

    def integrals(self, terms: Sequence[Term]) -> list[_core.Integral]:
        """Each side of the equation by itself, and constant terms apart, which cost far less."""
        sums: dict[tuple[str | None, Node, Node | None], Node] = {}
        for term in terms:
            for patch in term.measure.patches:
                self.domain._require_patch(patch)
            key = (term.measure.sides if term.measure.is_boundary else None, term.test, term.trial)
            sums[key] = sums.get(key, ZERO) + term.coefficient
        groups: dict[tuple[str | None, bool, bool], dict[tuple[Node, Node | None], Node]] = {}
        for (sides, test, trial), total in sums.items():
            if total is not ZERO:
                groups.setdefault((sides, trial is None, total.reads <= {"patch"}), {})[test, trial] = total
        made = []
        for (sides, _, _), group in groups.items():
            pieces = [(None, None)] if sides is None else self.domain._select(sides, False)[0]
            made += [self._integral(own, where, group) for own, where in pieces]
        return made
