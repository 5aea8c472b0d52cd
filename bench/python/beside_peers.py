"""The time to reach an error in the H1 seminorm, beside scikit-fem, nutils and NGSolve, all at degree 2.

    pip install scikit-fem nutils ngsolve
    beside_peers.py layer|solid ERROR [PEER...]

"layer" is the paper's problem, with each package's adaptive loop from a coarse mesh. "solid" is elasticity in the unit
cube with the displacement sin(pi x) sin(pi y) sin(pi z) (1, 1, 1), on the coarsest uniform mesh that reaches the error.
Measuring errors is never timed, and nor is the search for that mesh.
"""

import itertools
import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import weft

#: Yields the unknowns and a function that measures the error, after each solve.
Steps = Iterator[tuple[int, Callable[[], float]]]
LAMBDA, MU = 1.5, 1.0


def layer(x: Any, y: Any, lib: Any) -> tuple[Any, Any, Any]:
    """The solution, its gradient and the source, with a package's sqrt and arctan."""
    a, b = x - 1.25, y + 0.25
    radius = lib.sqrt(a * a + b * b)
    t = 100 * (radius - math.pi / 3)
    slope = 100 / (1 + t * t)
    return lib.atan(t), (slope * a / radius, slope * b / radius), 2 * t * slope * slope - slope / radius


def solid(point: Any, lib: Any) -> tuple[list[Any], list[Any]]:
    """The gradient of each component, which is the same for all, and the force."""
    s, c = ([function(math.pi * point[k]) for k in range(3)] for function in (lib.sin, lib.cos))
    slopes = [math.pi * c[k] * s[k - 1] * s[k - 2] for k in range(3)]
    mixed = [c[k] * (c[k - 1] * s[k - 2] + s[k - 1] * c[k - 2]) for k in range(3)]
    return slopes, [math.pi**2 * ((LAMBDA + 4 * MU) * s[0] * s[1] * s[2] - (LAMBDA + MU) * own) for own in mixed]


def weft_layer(steps: int) -> Steps:
    space = weft.Space(weft.Domain.box((0, 1), (0, 1)), degree=2, cells=4)
    u, v = weft.trial(space), weft.test(space)
    exact, _, source = layer(weft.x, weft.y, np)
    equation = weft.dot(weft.grad(u), weft.grad(v)) * weft.dx == source * v * weft.dx
    found = weft.solve(equation, space, {"boundary": exact}, max_steps=steps)
    yield len(found.space), lambda: math.sqrt(weft.integrate(weft.grad(found - exact) ** 2 * weft.dx))


def weft_solid(cells: int) -> Steps:
    space = weft.Space(weft.Domain.box((0, 1), (0, 1), (0, 1)), degree=2, cells=cells, components=3)
    u, v = weft.trial(space), weft.test(space)
    slopes, force = solid((weft.x, weft.y, weft.z), np)
    stress = 2 * MU * weft.sym(weft.grad(u)) + LAMBDA * weft.div(u) * weft.Identity()
    found = weft.solve(
        weft.inner(stress, weft.grad(v)) * weft.dx == weft.dot(force, v) * weft.dx, space, {"boundary": 0}
    )
    yield len(space), lambda: math.sqrt(weft.integrate((weft.grad(found) - [slopes] * 3) ** 2 * weft.dx))


def skfem_layer(_: int) -> Steps:
    """Quadratic triangles, marked by the jumps of the normal derivative."""
    import skfem
    from skfem.models.poisson import laplace

    mesh, element = skfem.MeshTri().refined(2), skfem.ElementTriP2()
    load = skfem.LinearForm(lambda v, w: layer(w.x[0], w.x[1], np)[2] * v)
    jump = skfem.Functional(lambda w: w.h * ((w["a"].grad - w["b"].grad) * w.n).sum(axis=0) ** 2)
    squared = skfem.Functional(lambda w: ((w["u"].grad - np.array(layer(w.x[0], w.x[1], np)[1])) ** 2).sum(axis=0))

    def error(values: Any) -> Callable[[], float]:
        return lambda: math.sqrt(squared.assemble(skfem.Basis(mesh, element, intorder=8), u=values))

    while True:
        basis = skfem.Basis(mesh, element)
        data = layer(basis.doflocs[0], basis.doflocs[1], np)[0]
        values = skfem.solve(*skfem.condense(laplace.assemble(basis), load.assemble(basis), x=data, D=basis.get_dofs()))
        yield basis.N, error(values)
        near, far = (skfem.InteriorFacetBasis(mesh, element, side=side) for side in (0, 1))
        on_facets = np.zeros(mesh.nfacets)
        on_facets[near.find] = jump.elemental(near, a=near.interpolate(values), b=far.interpolate(values))
        mesh = mesh.refined(weft.mark_bulk(on_facets[mesh.t2f].sum(axis=0), 0.6))


def skfem_solid(cells: int) -> Steps:
    """Triquadratic hexahedra, and conjugate gradients."""
    import skfem
    from skfem.models.elasticity import linear_elasticity

    mesh = skfem.MeshHex.init_tensor(*[np.linspace(0, 1, cells + 1)] * 3)
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementHex2()), intorder=4)
    force = np.array(solid(basis.global_coordinates(), np)[1])
    load = skfem.LinearForm(lambda v, _: (force * v).sum(axis=0)).assemble(basis)
    system = skfem.condense(linear_elasticity(LAMBDA, MU).assemble(basis), load, D=basis.get_dofs())
    values = skfem.solve(*system, solver=skfem.solver_iter_pcg(rtol=1e-8))
    squared = skfem.Functional(lambda w: ((w["u"].grad - np.array(solid(w.x, np)[0])) ** 2).sum(axis=(0, 1)))
    yield basis.N, lambda: math.sqrt(squared.assemble(basis, u=values))


def nutils_layer(_: int) -> Steps:
    """Truncated hierarchical splines, marked by the residual against the basis one level finer."""
    from nutils import function, mesh, solver

    topology, x = mesh.rectilinear([np.linspace(0, 1, 5)] * 2)
    exact, slopes, source = layer(x[0], x[1], np)
    measure = function.J(x)

    def error(u: Any, arguments: Any) -> Callable[[], float]:
        squared = ((function.grad(u, x) - np.stack(slopes)) ** 2).sum()
        return lambda: math.sqrt(topology.integral(squared * measure, degree=8).eval(arguments=arguments))

    while True:
        basis = topology.basis("th-spline", degree=2)
        u, v = function.field("u", basis), function.field("v", basis)
        misfit = topology.boundary.integral((u - exact) ** 2 * measure, degree=5)
        fixed = solver.System(misfit, trial="u").solve_constraints(droptol=1e-15)
        residual = topology.integral((function.grad(u, x) @ function.grad(v, x) - source * v) * measure, degree=5)
        arguments = solver.System(residual, trial="u", test="v").solve(constrain=fixed)
        yield len(basis), error(u, arguments)
        finer = topology.refined
        tests = finer.basis("th-spline", degree=2)
        left_over = finer.integral((function.grad(tests, x) @ function.grad(u, x) - source * tests) * measure, degree=5)
        indicators = left_over.eval(arguments=arguments) ** 2
        indicators[finer.boundary.integral(tests * measure, degree=2).eval() > 1e-15] = 0
        topology = topology.refined_by(finer.take(tests.get_support(weft.mark_bulk(indicators, 0.6))))


def nutils_solid(cells: int) -> Steps:
    """Splines, and its Krylov method."""
    from nutils import function, mesh, solver

    topology, x = mesh.rectilinear([np.linspace(0, 1, cells + 1)] * 3)
    basis, measure = topology.basis("spline", degree=2), function.J(x)
    u, v = (function.field(name, basis, shape=(3,)) for name in "uv")
    slopes, force = map(np.stack, solid(x, np))
    stress = 2 * MU * function.symgrad(u, x) + LAMBDA * function.div(u, x) * np.eye(3)
    fixed = solver.System(topology.boundary.integral(u @ u * measure, degree=4), trial="u").solve_constraints(
        droptol=1e-15
    )
    residual = topology.integral((np.sum(stress * function.grad(v, x), (0, 1)) - force @ v) * measure, degree=4)
    method = solver.Direct(solver="arnoldi", precon="diag", rtol=1e-8)
    arguments = solver.System(residual, trial="u", test="v").solve(constrain=fixed, method=method)
    squared = topology.integral(np.sum((function.grad(u, x) - slopes) ** 2, (0, 1)) * measure, degree=6)
    yield 3 * len(basis), lambda: math.sqrt(squared.eval(arguments=arguments))


def ngsolve_layer(_: int) -> Steps:
    """Quadratic triangles on all threads, marked by the distance to a recovered flux."""
    import ngsolve as ng

    mesh = ng.Mesh(ng.unit_square.GenerateMesh(maxh=0.25))
    exact, slopes, source = layer(ng.x, ng.y, ng)
    space, fluxes = ng.H1(mesh, order=2, dirichlet=".*", autoupdate=True), ng.HDiv(mesh, order=1, autoupdate=True)
    u, v = space.TnT()
    left = ng.BilinearForm(ng.grad(u) * ng.grad(v) * ng.dx, symmetric=True)
    right = ng.LinearForm(source.Compile() * v * ng.dx)
    found, flux = ng.GridFunction(space, autoupdate=True), ng.GridFunction(fluxes, autoupdate=True)
    miss, gap = ng.grad(found) - ng.CF(slopes), ng.grad(found) - flux
    with ng.TaskManager():
        while True:
            found.Set(exact, ng.BND)
            residual = right.Assemble().vec - left.Assemble().mat * found.vec
            found.vec.data += left.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky") * residual
            yield space.ndof, lambda: math.sqrt(ng.Integrate(miss * miss, mesh, order=8))
            flux.Set(ng.grad(found))
            marks = np.zeros(mesh.ne, dtype=bool)
            marks[weft.mark_bulk(ng.Integrate(gap * gap, mesh, element_wise=True).NumPy(), 0.6)] = True
            mesh.ngmesh.Elements2D().NumPy()["refine"] = marks
            mesh.Refine()


def ngsolve_solid(cells: int) -> Steps:
    """Triquadratic hexahedra on all threads, and conjugate gradients with BDDC."""
    import ngsolve as ng
    from ngsolve.meshes import MakeStructured3DMesh

    with ng.TaskManager():
        mesh = MakeStructured3DMesh(hexes=True, nx=cells)
        space = ng.VectorH1(mesh, order=2, dirichlet=".*")
        u, v = space.TnT()
        slopes, force = solid((ng.x, ng.y, ng.z), ng)
        energy = 2 * MU * ng.InnerProduct(ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v))) + LAMBDA * ng.div(u) * ng.div(v)
        left = ng.BilinearForm(energy.Compile() * ng.dx, symmetric=True)
        cycle = ng.Preconditioner(left, "bddc")
        right = ng.LinearForm(ng.CF(tuple(force)).Compile() * v * ng.dx).Assemble()
        found = ng.GridFunction(space)
        found.vec.data = ng.CGSolver(left.Assemble().mat, cycle.mat, tol=1e-8, maxiter=2000) * right.vec
    miss = ng.Grad(found) - ng.CF(tuple(slopes * 3), dims=(3, 3))
    yield space.ndof, lambda: math.sqrt(ng.Integrate(ng.InnerProduct(miss, miss), mesh, order=6))


def time_to(target: float, steps: Steps) -> tuple[float, int, float]:
    """The seconds, the unknowns and the error, at the first step that reaches the target, or else at the last."""
    seconds, start, unknowns, error = 0.0, time.perf_counter(), 0, math.inf
    for unknowns, measure in steps:  # noqa: B007
        seconds += time.perf_counter() - start
        if (error := measure()) <= target:
            break
        start = time.perf_counter()
    return seconds, unknowns, error


def measured(package: str, problem: str, target: float) -> tuple[float, int, float]:
    run: Callable[[int], Steps] = globals()[f"{package}_{problem}"]
    first = 0
    if problem == "solid":
        # The error falls with the square of the cells' size.
        first = int(0.97 * 8 * math.sqrt(time_to(0, run(8))[2] / target))
    results = (time_to(target, run(size)) for size in itertools.count(first))
    return next(result for result in results if result[2] <= target)


def main(problem: str, target: float, peers: list[str]) -> None:
    own = 0.0
    for package in ["weft", *(peers or ["ngsolve", "skfem", "nutils"])]:
        if package == "nutils":
            import treelog
            from nutils import parallel

            with treelog.set(treelog.NullLog()), parallel.maxprocs(weft.thread_count()):
                seconds, unknowns, error = measured(package, problem, target)
        else:
            seconds, unknowns, error = measured(package, problem, target)
        own = own or seconds
        print(
            f"{package}: {seconds:.3f} s, {unknowns} unknowns, error {error:.2e}, ratio {seconds / own:.1f}", flush=True
        )


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), sys.argv[3:])
