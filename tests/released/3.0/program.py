"""Uses the Python package of release 3.0, and reads a function that it stored."""

import pathlib
import pickle

import numpy as np
from numpy.testing import assert_allclose

import weft
from weft import div, dot, ds, dx, grad, inner, n, sym, x, y

HERE = pathlib.Path(__file__).parent

W = weft.Space(weft.Domain.box((0, 1), (0, 1)), degree=2, cells=1)
for _ in range(3):
    W = W.refined(W.mark(weft.diagonal()), strategy="n2s2")
assert (len(W), W.is_n2s(), W.is_independent(), len(W.knots(0)[0])) == (86, True, True, 4)
assert_allclose(W.basis([[0.3, 0.4]]).sum(), 1)
assert_allclose(weft.quasi_interpolate(lambda x, y: x * y, W)((0.5, 0.25)), 0.125)

V = weft.Space(weft.shapes.l_shape(), degree=3, cells=2)
u, v = weft.trial(V), weft.test(V)
exact = np.sin(x) * np.exp(y)
a = (dot(grad(u), grad(v)) + u * v) * dx
L = weft.field(lambda x, y: np.sin(x) * np.exp(y)) * v * dx + dot(grad(exact), n) * v * ds("2.right")
uh = weft.solve(a == L, V, fixed={"left,top,bottom,0.right": exact}, tolerance=1e-3)
assert uh.stop == "tolerance" and uh.steps[-1]["estimate"] <= 1e-3
assert weft.integrate((uh - exact) ** 2 * dx, by="element").sum() < 1e-6
assert weft.assemble(a, uh.space).shape == (len(uh.coefficients),) * 2
assert_allclose(pickle.loads(pickle.dumps(uh))(np.array([[0.5, 0.5]])), [np.sin(0.5) * np.exp(0.5)], atol=1e-4)
assert_allclose(weft.operator(a, V) @ np.ones(len(V)), weft.assemble(v * dx, V), atol=1e-10)
assert_allclose(weft.modes(a, u * v * dx, V, 1).eigenvalues, [1])

fields = [weft.Unknown(2, extra_degree=1, halved=True), weft.Unknown(mean="zero_if_free")]
S = weft.Space(weft.Domain.box((0, 1), (0, 1)), cells=2, fields=fields)
(w, p), (t, q) = weft.trial(S), weft.test(S)
stokes = (inner(2 * sym(grad(w)), grad(t)) - p * div(t) - q * div(w)) * dx
velocity, pressure = weft.solve(stokes == 0, S, fixed={"boundary": (y * (1 - y), 0)}).split()
assert_allclose(pressure((0, 0.5)), 1)

velocity, pressure = weft.load(HERE / "flow.weft").split()
assert_allclose([*velocity((-0.5, 0.25)), pressure((-0.5, 0.25))], [0.25, 0.5, -0.125], atol=1e-9)
assert_allclose(weft.load(HERE / "graded.weft")((0.5, 0.25)), 0.125)
