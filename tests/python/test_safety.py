"""Nothing that a user passes or raises may crash the interpreter, or hold it."""

import concurrent.futures
import gc
import signal
import subprocess
import sys
import threading
import time
import warnings

import numpy as np
import pytest

import weft
from weft import dot, dx, grad, x

ODD = [
    None,
    -1,
    0,
    3,
    2**70,
    1e300,
    np.nan,
    "left",
    "\0\udcff",
    [],
    [[]],
    [-1, 0],
    [0.5, np.inf],
    1j,
    np.ones((2, 3)),
    x,
    print,
]


def test_odd_arguments_raise_ordinary_exceptions(space, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    u, v = weft.trial(space), weft.test(space)
    mass, function = u * v * dx, weft.Function(space)
    calls = [
        (weft.Space, space.domain, 2, 2, 1),
        (weft.Domain, function),
        (weft.Domain.box, (0, 1), (0, 1)),
        (weft.Space.from_knots, 1, [0, 0, 1, 1], [0, 0, 1, 1]),
        (weft.Function, space, np.zeros(36), {}),
        (weft.solve, mass == v * dx, space, {}),
        (lambda value: weft.solve(mass == v * dx, space, {"left": value}), 0),
        (lambda sides: weft.solve(mass == v * dx, space, {sides: 0}), "left"),
        (lambda *own: weft.solve(mass == v * dx, space, quadrature=own[0], guess=own[1]), 3, None),
        (weft.modes, mass, mass, space, 2),
        (weft.fit, np.random.default_rng(0).random((30, 3)), space),
        (weft.quasi_interpolate, x, space),
        (weft.mark_bulk, [1, 2], 0.5),
        (weft.shapes.annulus, 1, 2, 90),
        (weft.shapes.plate_with_hole, 4, 1, 2),
        (weft.load, "f.weft", None),
        (space.refined, [0], "graded"),
        (space.coarsened, [0], 1),
        (space.basis, [[0.5, 0.5]], (0, 1), 0),
        (space.element_at, (0.5, 0.5), 0),
        (lambda *line: space.with_lines([line]), "x", 0.1, (0, 1), 1),
        (lambda *own: space.mark(weft.circle(*own)), (0, 0), 0.5),
        (space.domain.periodic, "left", "right"),
        (space.domain.placed, 1, 0),
        *(
            (own, 0)
            for own in (space.knots, space.weight, space.functions_on, space.bezier_extraction, space.meshlines)
        ),
        *(
            (own, 0)
            for own in (
                function,
                function.save,
                space.transfer_matrix,
                space.domain.extruded,
                weft.operator(mass).matvec,
            )
        ),
    ]
    function.save("f.weft")
    refused = 0
    for call, *good in calls:
        for place in range(len(good)):
            for odd in ODD:
                try:
                    with warnings.catch_warnings():
                        warnings.simplefilter("ignore")
                        call(*good[:place], odd, *good[place + 1 :])
                except (weft.Error, TypeError, ValueError, OSError, OverflowError):
                    refused += 1
    assert refused > 700


def test_errors_have_fitting_classes(space):
    u, v = weft.trial(space), weft.test(space)
    for mistake, kind, words in [
        (lambda: space.refined(space.refined().mark(weft.everywhere())), IndexError, "no function 36"),
        (lambda: weft.Function(space)((2, 2)), ValueError, "outside"),
        (lambda: weft.assemble(np.sqrt(x - 0.5) * v * dx), ValueError, "not finite"),
        (lambda: weft.assemble(weft.field(lambda x, y: x[:3]) * v * dx), ValueError, "returned the shape"),
        (lambda: weft.solve(dot(grad(u), grad(v)) * dx == v * dx), weft.SolverError, "singular"),
        (lambda: weft.solve(u * v * dx == v * dx, fixed={"lfet": 0}), ValueError, "did you mean left"),
        (lambda: weft.solve(u * v * dx == v * dx, tolerence=1), TypeError, "tolerence"),
        (lambda: weft.Space(space.domain, cells=10**6), MemoryError, "functions"),
        (lambda: weft.Domain.read("no such file.g2"), FileNotFoundError, "no such file"),
        (lambda: space.save("no such folder/a.weft"), OSError, "no such folder"),
    ]:
        with pytest.raises(kind, match=words):
            mistake()


def test_callbacks_run_on_the_callers_thread_and_may_raise_or_call_weft(space):
    v, inner, threads = weft.test(space), weft.quasi_interpolate(x, space), set()

    def through_weft(x, y):
        threads.add(threading.current_thread())
        return inner(np.column_stack([x, y]))

    assert weft.assemble(weft.field(through_weft) * v * dx).sum() == pytest.approx(0.5)
    assert threads == {threading.current_thread()}
    for kind in (ZeroDivisionError, KeyboardInterrupt, SystemExit):

        def failing(*_, kind=kind):
            raise kind

        with pytest.raises(kind):
            weft.assemble(weft.field(failing) * v * dx, weft.Space(space.domain, cells=100))
        with pytest.raises(kind):
            weft.quasi_interpolate(x**3, space, tolerance=1e-9, progress=failing)


def test_arrays_outlive_their_spaces_and_threads_share_one(square):
    def total(cells):
        return weft.assemble(weft.field(lambda x, y: x) * weft.test(shared) * dx, weft.Space(square, cells=cells)).sum()

    shared = weft.Space(square)
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        np.testing.assert_allclose(list(pool.map(total, range(1, 30))), 0.5)
    knots = weft.Space(square).refined().knots(1)[0]
    gc.collect()
    np.testing.assert_array_equal(knots, [0, 0, 0.125, 0.25])


@pytest.mark.parametrize("solver", ["direct", "multigrid"])
def test_ctrl_c_ends_a_long_solve_and_the_interpreter_goes_on(solver):
    script = f"""
import signal, weft
signal.signal(signal.SIGINT, signal.default_int_handler)
V = weft.Space(weft.Domain.box((0, 1), (0, 1), (0, 1)), degree=2, cells={40 if solver == "direct" else 160})
u, v = weft.trial(V), weft.test(V)
equation = weft.dot(weft.grad(u), weft.grad(v)) * weft.dx == v * weft.dx
try:
    print("started", flush=True)
    while True:
        weft.solve(equation, V, {{"left": 0}}, solver={solver!r})
except KeyboardInterrupt:
    print(len(weft.Space(V.domain, cells=1)))
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as child:
        assert child.stdout.readline() == "started\n"
        time.sleep(1)
        child.send_signal(signal.SIGINT)
        assert child.stdout.readline() == "27\n"
        assert child.wait() == 0
