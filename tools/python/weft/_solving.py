"""From an equation to its solution or its modes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from . import _core, _errors
from ._adaptivity import STOPS, Adaptivity, Run
from ._assembly import terms_of
from ._compile import data_of
from ._errors import Floats, FormError, InputError, SolverError, warn
from ._form import Equation, Form, Term, as_form, dx, expand, linearised
from ._function import Function
from ._operators import inner
from ._problem import Problem, replaced, space_for
from ._space import Space, test, trial

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _is_elliptic(terms: Sequence[Term], components: int, directions: int) -> bool:
    """Whether those first components have the square of each first derivative, and none has a second one."""
    left = [(term.test.key[1:], term.trial.key[1:]) for term in terms if term.trial is not None]
    squares = {test for test, trial in left if test == trial}
    is_second_order = all(len(axes) < 2 for pair in left for _, axes in pair)
    return is_second_order and all((c, (axis,)) in squares for c in range(components) for axis in range(directions))


def _solvers_for(space: Space, terms: Sequence[Term], is_adaptive: bool) -> list[str]:
    """In the order in which to try them."""
    first, *others = space.fields
    is_saddle = first.conformity == "continuous" and first.halved and [own.components for own in others] == [1]
    is_large = space.function_count * space.components > (20_000 if space.domain.parameters == 2 else 2000)
    if space._is_several:
        suits = is_saddle and _is_elliptic(terms, first.components, space.domain.directions) and is_large
    else:
        suits = _is_elliptic(terms, space.components, space.domain.directions) and (is_large or is_adaptive)
    return ["multigrid", "direct"] if suits else ["direct"]


def _terms(equation: Equation, space: Space, unknown: Function | None) -> tuple[list[Term], list[Term]]:
    """The linear ones, and those of Newton's correction."""
    form, directions = equation.left - equation.right, space.domain.directions
    if unknown is not None:
        form = replaced(form, directions, "given", unknown._stored, "trial")
    linear, nonlinear = expand(form, directions, is_linear=unknown is None and bool(equation.right._integrals))
    if not nonlinear and all(term.trial is None for term in linear):
        raise FormError(f"the equation has no trial function: {form}")
    # Continuation starts from the linear part, where that is an equation by itself.
    if nonlinear and not (space._is_several and _is_elliptic(linear, space.fields[0].components, directions)):
        return [], linearised(linear + nonlinear)
    return linear, linearised(nonlinear)


def solve(
    equation: Equation,
    space: Space | Function | None = None,
    fixed: Mapping[Any, Any] | None = None,
    *,
    goal: Any = None,
    solver: str | None = None,
    operator: str | None = None,
    solver_tolerance: float = 1e-10,
    max_iterations: int = 1000,
    quadrature: int = 0,
    guess: Function | None = None,
    allow_kinks: bool = False,
    **adaptivity: Unpack[Adaptivity],
) -> Function:
    """The Galerkin solution of `a == L`, or by Newton's method of `F == 0`.

    space: by default that of the trial function. A Function here is the unknown of F, and Newton's start.
    fixed: from sides, named as in the command or "boundary", to values: numbers, expressions, functions of arrays,
        tuples with None for a free component, or weft.Fixed. The key `(sides, k)` is for field k.
    tolerance, max_functions, max_steps: refine for the error in the energy norm. See weft.Adaptivity for the rest.
    goal: refine for the error in a linear form of u, in the values at points, or in the flux through sides.
    solver: "direct" or "multigrid". By default large elliptic problems get multigrid, and all others a factor.
    operator: whether multigrid's matrix is "stored" or "free".
    quadrature: Gauss points per direction. By default they follow the integrand.
    guess: where an iteration starts.
    allow_kinks: second derivatives are meant element by element.
    """
    if not isinstance(equation, Equation):
        raise TypeError("solve() takes an equation, such as a == L or F == 0")
    unknown = space if isinstance(space, Function) else None
    chosen = space_for(equation.left - equation.right, space.space if isinstance(space, Function) else space)
    linear, nonlinear = _terms(equation, chosen, unknown)
    run = Run(adaptivity)
    if not run.is_wanted and (
        goal is not None or adaptivity.keys() & {"strategy", "fraction", "regions", "coarsening"}
    ):
        raise InputError("a goal and the options of refinement need tolerance=, max_functions= or max_steps=")
    start = unknown if guess is None else guess
    if chosen._is_several and guess is not None:
        raise InputError("an equation on several spaces takes no guess")
    conditions = dict(fixed) if isinstance(fixed, Mapping) else fixed

    def problem_for(name: str = "direct", most_iterations: int = max_iterations) -> Problem:
        problem = Problem(chosen, linear, nonlinear, conditions, allow_kinks)
        problem.use(name, operator if name == "multigrid" else None, solver_tolerance, most_iterations, quadrature)
        return problem

    def attempt(problem: Problem) -> Function:
        if start is not None and not chosen._is_several:
            problem.task.set_guess(_guess_from(start, chosen))
        if not run.is_wanted:
            return Function._of(_core.solve(problem.job, chosen._native, problem.task), chosen)
        goals = [] if goal is None else problem.goals(goal)
        core, stop, notes = _core.adapt(
            problem.job, chosen._native, problem.task, goals, run.loop(chosen, problem.compiler), run
        )
        found = Function._of(core, chosen, notes + run.finish(stop), adaptivity.get("strategy"))
        found.steps, found.stop = run.steps, STOPS[stop]
        return found

    names = (
        [solver] if solver else ["multigrid"] if operator else _solvers_for(chosen, linear + nonlinear, run.is_wanted)
    )
    try:
        solution = attempt(problem_for(names[0], max_iterations if len(names) == 1 else min(max_iterations, 300)))
    except SolverError as error:
        if len(names) == 1:
            raise
        solution = attempt(problem_for())
        solution.notes.append(f"the direct solver was used, since multigrid failed: {error}")
        warn(solution.notes[-1:])
    solution._problem = problem_for
    return solution


def _guess_from(start: Function, space: Space) -> Floats:
    if not isinstance(start, Function) or start.space.components != space.components:
        raise InputError("a guess must be a Function with the components of the space")
    pairs = zip(start.space._native.spaces(), space._native.spaces(), strict=False)
    if not start.space.domain._is_like(space.domain) or not all(
        np.array_equal(a.greville(), b.greville()) for a, b in pairs
    ):
        start = project(start, space)
    return start._raw_coefficients()


def project(value: Any, space: Space, fixed: Mapping[Any, Any] | None = None) -> Function:
    """The L2 projection of an expression, of a Function on any space, or of a function of arrays."""
    u, v = trial(space), test(space)
    if len(space.fields) > 1:
        raise InputError("project() takes a space of one field")
    return solve(inner(u, v) * dx == inner(data_of(value, u.shape), v) * dx, space, fixed)


class Modes(NamedTuple):
    """Eigenvalues, rising and each as often as it occurs, and their shapes, which are orthonormal in the mass."""

    eigenvalues: Floats
    shapes: list[Function]


def modes(
    stiffness: Form,
    mass: Form,
    space: Space | None = None,
    count: int = 6,
    fixed: Mapping[Any, Any] | None = None,
    **adaptivity: Unpack[Adaptivity],
) -> Modes:
    """The `count` lowest solutions of stiffness = eigenvalue * mass, with zero where `fixed` says.

    Both forms are symmetric. Fields without a mass are multipliers. A `tolerance` bounds the relative error of each
    eigenvalue, and each shape then has the `steps`.
    """
    chosen = space_for(as_form(stiffness) + mass, space)
    problem = Problem(chosen, terms_of(as_form(stiffness), chosen, True), [], fixed)
    given = (
        problem.job,
        chosen._native,
        problem.task,
        problem.compiler.integrals(terms_of(as_form(mass), chosen, True)),
        _errors.count("count", count),
    )
    run = Run(adaptivity)
    values, cores, stop, notes = (
        _core.adapt_modes(*given, run.loop(chosen, problem.compiler), run) if run.is_wanted else _core.modes(*given)
    )
    warn(notes + run.finish(stop))
    shapes = [Function._of(core, chosen, strategy=adaptivity.get("strategy")) for core in cores]
    for shape in shapes if run.is_wanted else ():
        shape.steps, shape.stop = run.steps, STOPS[stop]
    return Modes(values, shapes)
