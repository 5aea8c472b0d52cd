"""What adaptive runs share: their limits, their table and their progress bar."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, TypedDict

from . import _core
from ._compile import Compiler
from ._errors import count
from ._function import Steps
from ._regions import Region, compiled
from ._space import Space

STOPS = ("tolerance", "size", "steps", "cancelled", "data", "precision", "noise")


class Adaptivity(TypedDict, total=False):
    """The options of an adaptive run, which any of the first three asks for."""

    #: It ends when the estimate is at most this,
    tolerance: float | None
    #: or the space has this many functions (2,000,000 with a tolerance, else 100,000),
    max_functions: int | None
    #: or after this many refinements.
    max_steps: int | None
    #: By default the space's.
    strategy: str | None
    #: The share of the error that each step marks.
    fraction: float | None
    #: Refined at every step as well.
    regions: Region | Sequence[Region]
    #: First coarsens where the indicators are below this share of their mean.
    coarsening: float
    #: True for a bar, or a function of each step's row, which ends the run by returning False.
    progress: bool | Callable[[dict[str, Any]], bool | None]


class Run:
    """Call it with each step."""

    def __init__(self, options: Adaptivity) -> None:
        for name in options.keys() - Adaptivity.__annotations__.keys():
            raise TypeError(f"there is no option {name!r}")
        self.options = options
        self.is_wanted = any(options.get(name) is not None for name in ("tolerance", "max_functions", "max_steps"))
        self.steps = Steps()
        self._start = time.perf_counter()
        self._bar: Any = None

    def loop(self, space: Space, compiler: Compiler) -> _core.Loop:
        get: Callable[..., Any] = self.options.get
        tolerance, functions, steps = get("tolerance"), get("max_functions"), get("max_steps")
        self.steps.clear()
        return _core.Loop(
            space._refinement(get("strategy"), halvings=1),
            float(tolerance or 0),
            count(
                "max_functions",
                (2_000_000 if tolerance or steps is not None else 100_000) if functions is None else functions,
            ),
            count("max_steps", 2**31 - 1 if steps is None else steps),
            get("fraction"),
            float(get("coarsening", 0)),
            compiled(get("regions", ()), compiler),
        )

    def __call__(self, functions: int, elements: int, estimate: float, iterations: int) -> bool:
        row = {"step": len(self.steps), "functions": functions, "elements": elements, "estimate": estimate}
        self.steps.append(row | {"iterations": iterations, "seconds": time.perf_counter() - self._start})
        progress = self.options.get("progress", False)
        if callable(progress):
            answer = progress(dict(self.steps[-1]))
            return answer is None or bool(answer)
        if progress:
            self._show(f"{functions} functions, estimate {estimate:.2e}")
        return True

    def _show(self, text: str) -> None:
        try:
            from tqdm.auto import tqdm
        except ImportError:
            print(f"step {len(self.steps) - 1}: {text}", file=sys.stderr)
            return
        if self._bar is None:
            steps = self.options.get("max_steps")
            self._bar = tqdm(total=None if steps is None else steps + 1, unit="step")
        self._bar.set_postfix_str(text, refresh=False)
        self._bar.update()

    def finish(self, stop: int) -> list[str]:
        """Returns a note if the tolerance is not met."""
        if self._bar is not None:
            self._bar.close()
        tolerance = self.options.get("tolerance")
        if not tolerance or STOPS[stop] in ("tolerance", "cancelled"):
            return []
        return [
            f"the run stopped for {STOPS[stop]!r} before it met the tolerance {tolerance:g}; "
            f"its estimate is {self.steps[-1]['estimate']:.3g}"
        ]
