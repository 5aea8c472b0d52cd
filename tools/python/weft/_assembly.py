"""Matrices, loads and integrals."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _core, _graph
from ._compile import Compiler
from ._domain import Domain
from ._errors import Floats, FormError, InputError, choice
from ._expression import Callback
from ._form import Equation, Form, Term, as_form, expand, scalar_of
from ._problem import Problem, space_for
from ._space import Space, require_space

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def terms_of(form: Form, space: Space, is_left: bool) -> list[Term]:
    """Of a form that is one side of an equation."""
    terms, _ = expand(form if is_left else -form, space.domain.directions)
    for term in terms:
        if (term.trial is not None) != is_left:
            text = _graph.text_of(term.coefficient * (term.trial or -_graph.ONE) * term.test)
            raise FormError(
                f"the term {text} has {'no' if is_left else 'a'} trial function, unlike what is needed of {form}"
            )
    return terms


def _linear_problem(
    given: Form | Equation, space: Space | None, fixed: Mapping[Any, Any] | None, kinks: bool
) -> tuple[Problem, bool]:
    """Also returns whether it has a left side."""
    form = given.left - given.right if isinstance(given, Equation) else as_form(given)
    space = space_for(form, space)
    reads = [scalar_of(integrand, space.domain.directions).reads for integrand, _ in form._integrals]
    has_left = any("trial" in own for own in reads)
    terms = expand(form, space.domain.directions)[0] if isinstance(given, Equation) else terms_of(form, space, has_left)
    return Problem(space, terms, [], fixed, kinks), has_left


def assemble(
    form: Form | Equation,
    space: Space | None = None,
    fixed: Mapping[Any, Any] | None = None,
    *,
    quadrature: int = 0,
    allow_kinks: bool = False,
) -> Any:
    """A bilinear form as a scipy.sparse.csr_array, a linear one as an array, and `a == L` as both.

    Rows are test functions. With `fixed` only the unknowns are left, and the load of an equation has what the fixed
    values add. `weft.Function(space, solution, fixed)` takes the way back.
    """
    problem, has_left = _linear_problem(form, space, fixed, allow_kinks)
    problem.use("direct", quadrature=quadrature)
    mesh = problem.space._native
    if isinstance(form, Form) and not has_left and not fixed and not problem.space._is_several:
        return problem.for_user(_core.load(problem.job, mesh, problem.task))
    matrix, load = problem.system()
    return (matrix, load) if isinstance(form, Equation) else matrix if has_left else load


def operator(
    form: Form | Equation, space: Space | None = None, fixed: Mapping[Any, Any] | None = None
) -> LinearOperator[Any]:
    """The matrix of assemble(), applied without being stored. The space must be a graded or a tensor one.

    Its `preconditioner` is a multigrid cycle, and its `load` is that of an equation.
    """
    from scipy.sparse.linalg import LinearOperator

    problem, has_left = _linear_problem(form, space, fixed, False)
    if not has_left or problem.space._is_several:
        raise InputError("an operator needs a bilinear form, whose fields share one space")
    core, lock = _core.operator(problem.job, problem.space._native, problem.task), threading.Lock()
    load = problem.for_user(core.load(problem.job))

    def product(is_cycle: bool) -> Any:
        def apply(vector: Any) -> Any:
            if np.iscomplexobj(vector):
                return apply(vector.real) + 1j * apply(vector.imag)
            with lock:
                given = problem.for_kernels(np.ascontiguousarray(vector, dtype=np.float64).ravel())
                return problem.for_user(core.apply(problem.job, given, is_cycle))

        return LinearOperator((len(load), len(load)), matvec=apply, dtype=np.float64)

    made = product(False)
    made.preconditioner, made.load = product(True), load
    return made  # type: ignore[no-any-return]


def integrate(form: Form, space: Space | Domain | None = None, *, by: str | None = None) -> float | Floats:
    """A form without trial and test functions, on the elements of a space: by default the finest of its functions'.

    `by="element"` gives an array with each element's part.
    """
    form = as_form(form)
    if isinstance(space, Domain):
        space = Space(space, 3, 16 if space.parameters == 2 else 4)
    entries = [
        own for integrand, _ in form._integrals for own in integrand._entries.values() if not isinstance(own, str)
    ]
    owners = [leaf.key[0] for leaf in _graph.leaves((node for own in entries for node in own.flat), "given")]
    functions = sorted(
        (own for own in owners if not isinstance(own, Callback)), key=lambda own: -own.space.element_count
    )
    if space is None and not functions:
        raise InputError("the form has no Function, so integrate() needs a space or a domain")
    space = require_space(functions[0].space if space is None else space)
    meshes = [space._native, *(own.core.finest_mesh() for own in functions if own.domain._is_like(space.domain))]
    finest = max(
        meshes, key=lambda mesh: (sum(own.element_count() for own in mesh.spaces()), mesh.spaces()[0].degree())
    )
    value = _graph.make("test", (None, 0, ()))
    terms = [
        Term(measure, value, None, scalar_of(integrand, space.domain.directions))
        for integrand, measure in form._integrals
    ]
    if any(term.coefficient.reads & {"trial", "test"} for term in terms):
        raise FormError(f"{form} has a trial or a test function; assemble() takes those")
    compiler = Compiler(space.domain)
    parts = _core.integrate(compiler.job, space._native, finest, compiler.integrals(terms))
    return parts if choice("by", by or "domain", ("domain", "element")) else float(parts.sum())
