"""LR B-splines that stay locally linearly independent under adaptive refinement, and equations on them.

>>> import weft
>>> from weft import dot, dx, grad
>>> V = weft.Space(weft.Domain.box((0, 1), (0, 1)), degree=3, cells=16)
>>> u, v = weft.trial(V), weft.test(V)
>>> uh = weft.solve(dot(grad(u), grad(v)) * dx == v * dx, V, fixed={"boundary": 0})
>>> print(f"{uh((0.5, 0.5)):.5f}")
0.07367
"""

from . import _core, shapes
from ._adaptivity import Adaptivity
from ._approximation import fit, quasi_interpolate
from ._assembly import assemble, integrate, operator
from ._domain import Domain
from ._errors import Error, FormError, IdError, InputError, LimitError, Note, OutputError, SolverError
from ._expression import Expression, field, h, n, x, y, z
from ._files import load, read_points, read_splines
from ._form import Equation, Form, Measure, ds, dx
from ._function import Function
from ._operators import (
    Identity,
    as_matrix,
    as_vector,
    cross,
    curl,
    det,
    div,
    dot,
    grad,
    inner,
    inv,
    on_patches,
    outer,
    skew,
    sym,
    tr,
    where,
)
from ._problem import Fixed
from ._regions import Region, box, circle, curve, diagonal, everywhere, mark_bulk, point
from ._solving import Modes, modes, project, solve
from ._space import Space, Unknown, test, trial
from ._threads import set_threads, thread_count

__version__: str = _core.version

__all__ = [
    "Adaptivity",
    "Domain",
    "Equation",
    "Error",
    "Expression",
    "Fixed",
    "Form",
    "FormError",
    "Function",
    "IdError",
    "Identity",
    "InputError",
    "LimitError",
    "Measure",
    "Modes",
    "Note",
    "OutputError",
    "Region",
    "SolverError",
    "Space",
    "Unknown",
    "as_matrix",
    "as_vector",
    "assemble",
    "box",
    "circle",
    "cross",
    "curl",
    "curve",
    "det",
    "diagonal",
    "div",
    "dot",
    "ds",
    "dx",
    "everywhere",
    "field",
    "fit",
    "grad",
    "h",
    "inner",
    "integrate",
    "inv",
    "load",
    "mark_bulk",
    "modes",
    "n",
    "on_patches",
    "operator",
    "outer",
    "point",
    "project",
    "quasi_interpolate",
    "read_points",
    "read_splines",
    "set_threads",
    "shapes",
    "skew",
    "solve",
    "sym",
    "test",
    "thread_count",
    "tr",
    "trial",
    "where",
    "x",
    "y",
    "z",
]
