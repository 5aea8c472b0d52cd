"""Forms and solves, against NumPy, SciPy and closed forms."""

import math

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

import weft
from weft import curl, div, dot, ds, dx, grad, h, inner, n, sym, x, y, z

POINTS = np.random.default_rng(1).uniform(0.1, 0.9, (40, 2))
UNARY = "absolute sign floor ceil sqrt cbrt exp exp2 expm1 log log2 log10 log1p sin cos tan arcsin arccos arctan"
UNARY += " sinh cosh tanh arcsinh arctanh square reciprocal negative"
BINARY = "add subtract multiply divide power arctan2 hypot minimum maximum remainder heaviside greater less_equal"


def norm(error, space=None):
    return math.sqrt(weft.integrate(inner(error, error) * dx, space))


@pytest.mark.parametrize("name", f"{UNARY} {BINARY}".split())
def test_functions_and_their_derivatives_agree_with_numpy(name):
    function = getattr(np, name)

    def formula(a, b):
        return function(*(a * b + 0.05, 0.3 + b * b)[: function.nin])

    def plain(points):
        return formula(*points.T).astype(float)

    np.testing.assert_allclose(formula(x, y)(POINTS), plain(POINTS), rtol=1e-13)
    slopes = [(plain(POINTS + step) - plain(POINTS - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(grad(formula(x, y))(POINTS), np.transpose(slopes), rtol=1e-6, atol=1e-8)


def test_tensor_algebra_agrees_with_numpy():
    point = (0.3, 0.7, 1.1)
    vector = weft.as_vector((x * y, y * z, np.sin(x) + z))
    m, w = grad(vector)(point), vector(point)
    for made, expected in [
        (weft.inv(grad(vector)), np.linalg.inv(m)),
        (weft.det(grad(vector)), np.linalg.det(m)),
        (grad(vector) * vector, m @ w),
        (dot(vector, grad(vector)), w @ m),
        (weft.outer(vector, (1, 2, 3)), np.outer(w, (1, 2, 3))),
        (weft.cross(vector, np.array([1, 2, 3])), np.cross(w, (1, 2, 3))),
        (sym(grad(vector)) + weft.skew(grad(vector)), m),
        (curl(vector), [-0.7, -math.cos(0.3), -0.3]),
        (div(grad(vector).T), grad(div(vector))(point)),
        (np.where(x > 0.5, vector, -vector) ** 2, w @ w),
    ]:
        np.testing.assert_allclose(made(point), expected, atol=1e-13)


def test_a_sum_of_thousands_of_terms_is_no_trouble(space):
    series = sum(np.sin(k * x) / k**3 for k in range(1, 1500))
    assert series.dx(0)((0.3, 0)) == pytest.approx(sum(math.cos(0.3 * k) / k**2 for k in range(1, 1500)))


def test_matrices_agree_with_quadrature_of_the_basis(space):
    space = space.refined(weft.point(0.3, 0.6), "n2s2").refined(weft.point(0.3, 0.6))
    u, v = weft.trial(space), weft.test(space)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    boxes = space.elements()
    shares = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2) / 2 + 0.5
    sizes = boxes[:, None, :, 1] - boxes[:, None, :, 0]
    points = (boxes[:, None, :, 0] + shares * sizes).reshape(-1, 2)
    weights = (sizes.prod(axis=2) * np.outer(weights, weights).ravel() / 4).ravel()
    values, slopes = space.basis(points).toarray(), space.basis(points, (0, 1)).toarray()
    expected = values.T @ (slopes * (weights * (1 + points[:, 0]))[:, None])
    for factor in (1 + x, weft.field(lambda x, y: 1 + x)):
        np.testing.assert_allclose(weft.assemble(factor * u.dx(1) * v * dx, space).toarray(), expected, atol=1e-14)
    np.testing.assert_allclose(weft.assemble(y * v * dx), values.T @ (weights * points[:, 1]), atol=1e-15)


@pytest.mark.parametrize("domain", [weft.shapes.disc(), weft.shapes.annulus(1, 2), weft.shapes.l_shape()])
def test_coefficients_matrices_and_functions_share_one_order(domain):
    space = weft.Space(domain, cells=2, components=2).refined([0, 3])
    u, v = weft.trial(space), weft.test(space)
    a, load = inner(grad(u), grad(v)) * dx + dot(u, v) * dx, dot((x, 1), v) * dx
    uh = weft.solve(a == load, space)
    assert len(uh.coefficients) == len(space)
    np.testing.assert_allclose(weft.assemble(a) @ uh.coefficients, weft.assemble(load), atol=1e-12)
    fixed = {"boundary": (y, None)}
    matrix, vector = weft.assemble(a == load, space, fixed)
    assert norm(weft.Function(space, spsolve(matrix, vector), fixed) - weft.solve(a == load, space, fixed)) < 1e-12
    sliding = {"boundary": weft.Fixed(0, normal=True)}
    found = weft.Function(space, spsolve(*weft.assemble(a == load, space, sliding)), sliding)
    assert norm(found - weft.solve(a == load, space, sliding)) < 1e-10
    free = weft.operator(a == load, space, fixed)
    np.testing.assert_allclose(free @ vector, matrix @ vector, atol=1e-10)


def test_integrals_over_patches_sides_parts_and_elements():
    domain = weft.shapes.l_shape()
    assert weft.integrate(x * dx(2) + 1 * ds("2.right"), domain) == pytest.approx(1.5)
    assert weft.integrate(dot((x, y), n) * ds, domain) == pytest.approx(6)
    with pytest.warns(weft.Note, match="has a line at"):
        assert weft.integrate(1 * ds("part(y==1 && x>0.25)"), domain) == pytest.approx(0.75)
    space = weft.Space(domain, cells=2).refined([0])
    np.testing.assert_allclose(
        weft.integrate(1 * dx, space, by="element"), np.diff(space.elements()).prod(axis=1)[:, 0]
    )
    assert weft.integrate(h * dx, weft.Space(domain, cells=2)) == pytest.approx(1.5)


def test_a_function_on_another_domain_is_read_at_physical_points():
    outer = weft.quasi_interpolate(x * y + x**2, weft.Space(weft.Domain.box((-2, 2), (-2, 2))))
    disc = weft.Space(weft.shapes.disc(), cells=2)
    assert weft.integrate((outer + outer.dx(0).dx(0)) * dx, disc) == pytest.approx(2.25 * math.pi)


def test_the_tolerance_and_goals_hold(space):
    u, v = weft.trial(space), weft.test(space)
    exact = np.exp(-80 * ((x - 0.4) ** 2 + (y - 0.5) ** 2))
    equation, fixed = dot(grad(u), grad(v)) * dx == -div(grad(exact)) * v * dx, {"boundary": exact}
    uh = weft.solve(equation, space, fixed, tolerance=0.02)
    assert norm(grad(uh - exact)) < uh.steps[-1]["estimate"] < 0.02
    assert uh.steps[-1]["functions"] == len(uh.space)
    assert abs(weft.solve(equation, space, fixed, tolerance=1e-4, goal=(0.4, 0.5))((0.4, 0.5)) - 1) < 1e-4
    assert (
        abs(weft.integrate(x * (weft.solve(equation, space, fixed, tolerance=1e-6, goal=x * u * dx) - exact) * dx))
        < 1e-6
    )
    with pytest.warns(weft.Note, match="before it met the tolerance"):
        assert weft.solve(equation, space, fixed, tolerance=1e-9, max_steps=1).stop == "steps"
    assert len(weft.solve(equation, space, fixed, max_steps=9, progress=lambda row: row["step"] < 2).steps) == 3


def test_newton_takes_a_trial_function_or_a_start():
    space = weft.Space(weft.shapes.annulus(1, 2, 90), degree=3, cells=8)
    v, exact = weft.test(space), 1 + x * y

    def residual(w):
        return (1 + w**2) * dot(grad(w), grad(v)) * dx + div((1 + exact**2) * grad(exact)) * v * dx

    first = weft.solve(residual(weft.trial(space)) == 0, space, {"boundary": exact})
    again = weft.solve(residual(first) == 0, first, {"boundary": exact})
    assert norm(first - exact) < 1e-3
    assert norm(first - again) < 1e-9
    assert again.iterations < first.iterations


@pytest.mark.parametrize(
    "fields",
    [
        [weft.Unknown(2, extra_degree=1, halved=True), weft.Unknown(mean="zero_if_free")],
        [weft.Unknown(conformity="divergence"), weft.Unknown(conformity="discontinuous", mean="zero_if_free")],
    ],
)
def test_navier_stokes_gives_a_polynomial_flow_exactly(square, fields):
    space = weft.Space(square, cells=3, fields=fields)
    (u, p), (v, q) = weft.trial(space), weft.test(space)
    flow, head = weft.as_vector((y**2, x**2)), x - y
    force = grad(flow) * flow - div(grad(flow)) + grad(head)
    residual = (dot(grad(u) * u - force, v) + inner(grad(u), grad(v)) - p * div(v) - q * div(u)) * dx
    velocity, pressure = weft.solve(residual == 0, space, {"boundary": flow}).split()
    assert norm(velocity - flow) < 1e-9
    np.testing.assert_allclose(pressure(POINTS), head(POINTS), atol=1e-8)


def test_maxwell_has_no_spurious_modes(square):
    space = weft.Space(square, cells=6, fields=[weft.Unknown(conformity="curl"), weft.Unknown(extra_degree=1)])
    (e, p), (f, q) = weft.trial(space), weft.test(space)
    stiffness = (curl(e) * curl(f) + dot(grad(p), f) + dot(e, grad(q))) * dx
    found = weft.modes(stiffness, dot(e, f) * dx, space, 5, {"boundary": 0, ("boundary", 1): 0})
    np.testing.assert_allclose(found.eigenvalues / math.pi**2, [1, 1, 2, 4, 4], rtol=1e-3)


def test_clamped_weak_periodic_and_surface_problems(square):
    space = weft.Space(square, degree=4, cells=8)
    u, v = weft.trial(space), weft.test(space)
    plate = weft.solve(div(grad(u)) * div(grad(v)) * dx == v * dx, space, {"boundary": weft.Fixed(0, slope=0)})
    assert plate((0.5, 0.5)) == pytest.approx(0.001265319, rel=1e-4)
    laplace = dot(grad(u), grad(v)) * dx
    assert norm(weft.solve(laplace == 0, space, {"boundary": weft.Fixed(x * y, weak=True)}) - x * y) < 1e-11
    ring = weft.Space(square.periodic("left", "right"), degree=4, cells=8, mean="zero")
    wave = np.sin(2 * np.pi * x)
    assert norm(weft.solve(laplace == 4 * np.pi**2 * wave * v * dx, ring) - wave) < 1e-3


def test_a_volume_solid_by_the_solver_that_weft_chooses():
    space = weft.Space(weft.Domain.box((0, 1), (0, 1), (0, 1)), cells=8, components=3)
    u, v = weft.trial(space), weft.test(space)
    exact = weft.as_vector((y * z, x**2, x * y))

    def stress(w):
        return 2 * sym(grad(w)) + div(w) * weft.Identity()

    load = -dot(div(stress(exact)), v) * dx + dot(stress(exact) * n, v) * ds
    uh = weft.solve(inner(stress(u), grad(v)) * dx == load, space, {"left": lambda x, y, z: (y * z, 0, x * y)})
    assert uh.iterations > 0
    assert norm(uh - exact) < 1e-8
    np.testing.assert_allclose(stress(uh)((0.2, 0.3, 0.4)), stress(exact)((0.2, 0.3, 0.4)), atol=1e-7)


def test_mistakes_in_a_form_show_the_term(space, square):
    u, v = weft.trial(space), weft.test(space)
    vector = weft.trial(weft.Space(square, components=2))
    for mistake, words in [
        (lambda: weft.assemble(u * v * v * dx), r"u\*v\*v is not linear in the test function"),
        (lambda: weft.assemble(np.sin(v) * dx), r"sin\(v\) is not linear"),
        (lambda: weft.solve(u * u * v * dx == v * dx), "not linear in the trial function"),
        (lambda: weft.assemble((u * v + x) * dx), "the term x has no test function"),
        (lambda: weft.assemble(u * v * dx + v * dx), "no trial function"),
        (lambda: grad(u) * v * dx, r"grad\(u\)\*v is not"),
        (lambda: grad(u) * grad(v), "needs dot"),
        (lambda: u + grad(v), r"shapes \(\) and \(2,\) do not match in \(u \+ grad\(v\)\)"),
        (lambda: dot(grad(u), (1, 2, 3)), "do not match"),
        (lambda: z * u, "no z"),
        (lambda: weft.assemble(n[0] * v * dx), "boundary alone"),
        (lambda: weft.assemble(vector[0] * v * dx), "the form is for the fields"),
        (lambda: u.dx(0).dx(1).dx(0), "up to the second"),
    ]:
        with pytest.raises(weft.FormError, match=words):
            mistake()
