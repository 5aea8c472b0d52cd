"""The time of forms in Python over that of the same forms in C++. Usage: beside_cpp.py build/weft_bench"""

import functools
import json
import subprocess
import sys
import timeit
from collections.abc import Callable

import numpy as np

import weft
from weft import div, dot, dx, grad, inner, sym, x, y


def diffusion(space: weft.Space, source: weft.Expression | None = None) -> weft.Equation:
    u, v = weft.trial(space), weft.test(space)
    left: weft.Form = ((1 + np.sin(x * y) ** 2) * dot(grad(u), grad(v)) + u * v) * dx
    right: weft.Form = (np.hypot(x, y) if source is None else source) * v * dx  # type: ignore[call-overload]
    return left == right


def solid(space: weft.Space) -> weft.Equation:
    u, v = weft.trial(space), weft.test(space)
    left: weft.Form = (2 * inner(sym(grad(u)), grad(v)) + 1.5 * div(u) * div(v)) * dx
    right: weft.Form = -v[1] * dx
    return left == right


def seconds_in_cpp(program: str, name: str, elements: int) -> float:
    options = [f"--sizes={elements}", f"--threads={weft.thread_count()}", f"--benchmark_filter=^{name}"]
    options += ["--benchmark_format=json", "--benchmark_repetitions=3", "--benchmark_min_time=0"]
    rows = json.loads(subprocess.check_output([program, *options], stderr=subprocess.DEVNULL))["benchmarks"]
    units = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
    return min(float(row["real_time"] * units[row["time_unit"]]) for row in rows if row["run_type"] == "iteration")


def seconds_in_python(form: Callable[[weft.Space], weft.Equation], space: weft.Space, job: str) -> float:
    run = weft.assemble if job == "assemble" else functools.partial(weft.solve, solver="multigrid")
    return min(timeit.repeat(lambda: run(form(space), space, {"left": 0}), number=1, repeat=3))


def main(program: str) -> None:
    square = weft.Space(weft.Domain.box((0, 1), (0, 1)), cells=512)
    cube = weft.Space(weft.Domain.box((0, 1), (0, 1), (0, 1)), cells=32, components=3)
    with_callback = functools.partial(diffusion, source=weft.field(np.hypot))
    cases: list[tuple[str, str, Callable[[weft.Space], weft.Equation], weft.Space]] = [
        ("diffusion", "", diffusion, square),
        ("diffusion", " with a callback", with_callback, square),
        ("solid", "", solid, cube),
    ]
    for name, remark, form, space in cases:
        for job in ("assemble", "solve"):
            cpp = seconds_in_cpp(program, f"twin_{name}_{job}", space.element_count)
            python = seconds_in_python(form, space, job)
            print(f"{job} {name}{remark}: C++ {cpp:.3f} s, Python {python:.3f} s, ratio {python / cpp:.2f}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
