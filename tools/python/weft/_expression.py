"""Scalars, vectors and matrices that vary over a domain, spelled as in UFL.

`x` and `n` belong to no domain, so the length of a gradient may be open. An expression therefore keeps its entries
for two directions and for three, as far as its shapes allow, and a form takes those of its domain.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._errors import Floats, FormError, floats
from ._graph import ONE, ZERO, Node, apply, constant, make, shortened, where

if TYPE_CHECKING:
    from ._form import Measure

#: Of nodes.
Entries = NDArray[Any]


def entries_of(nodes: Any) -> Entries:
    return np.array(nodes, dtype=object)


def each(function: Callable[..., Node], *operands: Entries) -> Entries:
    """Entry by entry. A scalar goes with any shape."""
    if len({own.shape for own in operands if own.ndim > 0}) > 1:
        raise mismatch(*operands)
    with np.errstate(all="ignore"):
        return entries_of(np.frompyfunc(function, len(operands), 1)(*operands))


def mismatch(*operands: Entries) -> FormError:
    shapes = " and ".join(str(own.shape) for own in operands)
    return FormError(f"the shapes {shapes} do not match" if len(operands) > 1 else f"the shape {shapes} does not suit")


class Expression:
    """A scalar, a vector or a matrix at each point.

    Arithmetic, comparisons, indexing and NumPy's elementary functions make others. Call it for its values.
    """

    def __init__(self, text: str, entries: dict[int, Entries | str], spaces: tuple[Any, ...] = ()) -> None:
        self._text = shortened(text)
        #: By the number of directions: the entries, or why there are none.
        self._entries = entries
        #: Those of its trial and test functions.
        self._spaces = spaces

    def _in(self, directions: int) -> Entries:
        found = self._entries.get(directions, f"{self} is not for a domain of {directions} directions")
        if isinstance(found, str):
            raise FormError(found)
        return found

    def _any(self) -> Entries:
        known = [own for own in self._entries.values() if not isinstance(own, str)]
        if any(own.shape != known[0].shape for own in known):
            raise FormError(f"the shape of {self} depends on the domain; write its entries as {self}[0] and so on")
        return known[0]

    @property
    def shape(self) -> tuple[int, ...]:
        """() for a scalar."""
        return self._any().shape

    @property
    def T(self) -> Expression:
        """The transpose."""
        return derived("{}.T", lambda _, a: a.T, self)

    def dx(self, axis: int) -> Expression:
        """The derivative by x, y or z, for 0, 1 or 2."""
        from ._operators import grad

        return grad(self)[..., axis]

    def __call__(self, points: ArrayLike) -> Floats:
        """The values at physical points, which are the rows of an array."""
        from ._compile import evaluate

        return evaluate(self, points)

    def __repr__(self) -> str:
        return self._text

    def __bool__(self) -> bool:
        raise TypeError(f"{self} varies from point to point, so it has no truth; use weft.where(), & and |")

    def __getitem__(self, index: Any) -> Expression:
        def pick(_: int, a: Entries) -> Any:
            try:
                return a[index]
            except IndexError:
                raise FormError(f"the shape {a.shape} has no entry {index}") from None

        return derived("{}" + f"[{index}]".replace("{", "(").replace("}", ")"), pick, self)

    def __iter__(self) -> Iterator[Expression]:
        if not self.shape:
            raise TypeError(f"{self} is a scalar")
        return (self[i] for i in range(self.shape[0]))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        return elementary(ufunc.__name__, *operands)

    def __array_function__(self, function: Any, _: Any, operands: tuple[Any, ...], options: dict[str, Any]) -> Any:
        if function is np.where and len(operands) == 3:
            return elementary("where", *operands)
        if function is np.clip and len(operands) == 3:
            return elementary("minimum", elementary("maximum", *operands[:2]), operands[2])
        return elementary("matmul", *operands) if function is np.dot and not options else NotImplemented

    def __neg__(self) -> Expression:
        return elementary("negative", self)

    def __pos__(self) -> Expression:
        return self

    def __abs__(self) -> Expression:
        return elementary("absolute", self)

    def __invert__(self) -> Expression:
        return elementary("logical_not", self)

    def __add__(self, other: Operand) -> Expression:
        return elementary("add", self, other)

    def __radd__(self, other: Operand) -> Expression:
        return elementary("add", other, self)

    def __sub__(self, other: Operand) -> Expression:
        return elementary("subtract", self, other)

    def __rsub__(self, other: Operand) -> Expression:
        return elementary("subtract", other, self)

    def __mul__(self, other: Operand | Measure) -> Any:
        return NotImplemented if hasattr(other, "_integrate") else elementary("multiply", self, other)

    def __rmul__(self, other: Operand) -> Expression:
        return elementary("multiply", other, self)

    def __matmul__(self, other: Operand) -> Expression:
        return elementary("matmul", self, other)

    def __rmatmul__(self, other: Operand) -> Expression:
        return elementary("matmul", other, self)

    def __truediv__(self, other: Operand) -> Expression:
        return elementary("divide", self, other)

    def __rtruediv__(self, other: Operand) -> Expression:
        return elementary("divide", other, self)

    def __pow__(self, other: Operand) -> Expression:
        return elementary("power", self, other)

    def __rpow__(self, other: Operand) -> Expression:
        return elementary("power", other, self)

    def __mod__(self, other: Operand) -> Expression:
        return elementary("remainder", self, other)

    def __lt__(self, other: Any) -> Expression:
        return elementary("less", self, other)

    def __le__(self, other: Any) -> Expression:
        return elementary("less_equal", self, other)

    def __gt__(self, other: Any) -> Expression:
        return elementary("less", other, self)

    def __ge__(self, other: Any) -> Expression:
        return elementary("less_equal", other, self)

    def __eq__(self, other: object) -> Any:
        return elementary("equal", self, other) if isinstance(other, Expression | int | float) else NotImplemented

    def __ne__(self, other: object) -> Any:
        return elementary("not_equal", self, other) if isinstance(other, Expression | int | float) else NotImplemented

    __hash__ = object.__hash__

    def __and__(self, other: Operand) -> Expression:
        return elementary("logical_and", self, other)

    def __or__(self, other: Operand) -> Expression:
        return elementary("logical_or", self, other)


#: Also numbers, and nested sequences of both.
Operand = Expression | float | tuple[Any, ...] | list[Any] | np.ndarray | np.number


def in_any_directions(text: str, entries: Callable[[int], Any]) -> Expression:
    return Expression(text, {directions: entries_of(entries(directions)) for directions in (2, 3)})


def as_expression(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.ndim > 0):

        def stack(_: int, *rows: Entries) -> Entries:
            if len({row.shape for row in rows}) != 1:
                raise mismatch(*rows)
            return np.stack(rows)

        return derived(f"({', '.join(['{}'] * len(value))})", stack, *value)
    if callable(value):
        raise TypeError(f"{value!r} is no expression; a function of arrays becomes one by weft.field()")
    number = float(floats("the numbers of an expression", value))
    return in_any_directions(f"{number:g}", lambda _: constant(number))


def derived(pattern: str, compute: Callable[..., Any], *given: Any) -> Expression:
    """compute() gets the number of directions and the operands' entries. The pattern has {} for each operand."""
    operands = [as_expression(operand) for operand in given]
    text = shortened(pattern.format(*operands))
    made: dict[int, Entries | str] = {}
    for directions in (2, 3):
        known = [operand._entries.get(directions) for operand in operands]
        if any(own is None for own in known):
            continue
        try:
            failure = next((own for own in known if isinstance(own, str)), None)
            made[directions] = failure or entries_of(compute(directions, *known))
        except FormError as error:
            made[directions] = f"{error} in {text}"
    if all(isinstance(own, str) for own in made.values()):
        raise FormError(next(iter(made.values()), f"{text} mixes domains of two and three directions"))
    return Expression(text, made, tuple({id(own): own for operand in operands for own in operand._spaces}.values()))


def _truth(a: Node) -> Node:
    return where(a, ONE, ZERO)


#: NumPy's functions that the kernels get in terms of others.
_COMPOSED: dict[str, Callable[..., Node]] = {
    "negative": lambda a: -a,
    "positive": lambda a: a,
    "square": lambda a: a * a,
    "reciprocal": lambda a: ONE / a,
    "fabs": lambda a: apply("absolute", a),
    "ceil": lambda a: -apply("floor", -a),
    "remainder": lambda a, b: a - b * apply("floor", a / b),
    "exp2": lambda a: apply("exp", a * constant(math.log(2))),
    "log2": lambda a: apply("log", a) / constant(math.log(2)),
    "log10": lambda a: apply("log", a) / constant(math.log(10)),
    "minimum": lambda a, b: where(apply("less", a, b), a, b),
    "maximum": lambda a, b: where(apply("less", a, b), b, a),
    "heaviside": lambda a, b: where(apply("equal", a, ZERO), b, apply("less", ZERO, a)),
    "greater": lambda a, b: apply("less", b, a),
    "less_equal": lambda a, b: ONE - apply("less", b, a),
    "greater_equal": lambda a, b: ONE - apply("less", a, b),
    "not_equal": lambda a, b: ONE - apply("equal", a, b),
    "logical_not": lambda a: where(a, ZERO, ONE),
    "logical_and": lambda a, b: where(a, _truth(b), ZERO),
    "logical_or": lambda a, b: where(a, ONE, _truth(b)),
}
OPERATIONS = {name: number for number, name in enumerate(_core.operations())}
_PATTERNS = {"add": "({} + {})", "subtract": "({} - {})", "multiply": "{}*{}", "divide": "{}/{}", "power": "{}**{}"}
_PATTERNS |= {"negative": "-{}", "matmul": "dot({}, {})"}


def contracted(a: Entries, b: Entries) -> Entries:
    """Over the last index of the first and the first of the second."""
    if a.ndim == b.ndim == 0:
        return each(Node.__mul__, a, b)
    if a.ndim == 0 or b.ndim == 0 or a.shape[-1] != b.shape[0]:
        raise mismatch(a, b)
    return np.tensordot(a, b, 1)


def elementary(name: str, *operands: Any) -> Expression:
    """NumPy's function of that name."""
    if name not in _COMPOSED and name not in OPERATIONS and name != "matmul":
        raise TypeError(f"an expression cannot have {name}(); a function of arrays can, through weft.field()")

    def compute(_: int, *own: Entries) -> Entries:
        a, b = own[0], own[-1]
        if name == "matmul" or (name == "multiply" and a.ndim == 2 and b.ndim > 0):
            return contracted(a, b)
        if name == "multiply" and a.ndim > 0 and b.ndim > 0:
            raise FormError(f"a product of the shapes {a.shape} and {b.shape} needs dot(), inner() or outer()")
        if name == "power" and a.ndim > 0 and b.ndim == 0 and b.item() is constant(2):
            return entries_of(np.sum(a * a))
        is_zero = any(entry.ndim == 0 and entry.item() is ZERO for entry in own)
        if (name in ("add", "subtract") and a.shape != b.shape and not is_zero) or (name == "divide" and b.ndim > 0):
            raise mismatch(a, b)
        return each(_COMPOSED.get(name) or (lambda *nodes: apply(name, *nodes)), *own)

    return derived(_PATTERNS.get(name, f"{name}({', '.join(['{}'] * len(operands))})"), compute, *operands)


class Callback:
    """A user's function of arrays, as the owner of leaves."""

    def __init__(self, function: Callable[..., Any], shape: tuple[int, ...]) -> None:
        self.function, self.shape = function, shape
        self.name = getattr(function, "__name__", "a callback")

    def values(self, coordinates: Floats, component: int) -> Floats:
        found = self.function(*coordinates)
        for extent, index in zip(self.shape, np.unravel_index(component, self.shape or (1,)), strict=False):
            if len(found) != extent:
                raise FormError(f"{self.name} returned {len(found)} components, and its shape is {self.shape}")
            found = found[index]
        found = np.asarray(found)
        if found.dtype.kind not in "biuf":
            raise TypeError(f"{self.name} must return real numbers, and returned some of type {found.dtype}")
        if found.shape not in ((), coordinates[0].shape):
            raise FormError(f"{self.name} returned the shape {found.shape} for {len(coordinates[0])} points")
        return np.full(coordinates[0].shape, found, dtype=np.float64)


def field(function: Callable[..., Any], shape: int | tuple[int, ...] = ()) -> Expression:
    """Any function of the arrays x and y, and z where the domain has it.

    With a `shape` it returns a sequence of components. It is called on your own thread. An expression in `weft.x` and
    `weft.y` is far faster, and has exact derivatives; these are those of an interpolant on each element.
    """
    if isinstance(function, Expression):
        return function
    if not callable(function):
        raise TypeError(f"field() takes a function, and not {function!r}")
    owner = Callback(function, np.empty(shape).shape)
    nodes = entries_of([make("given", (owner, k, ())) for k in range(math.prod(owner.shape))]).reshape(owner.shape)
    return in_any_directions(owner.name, lambda _: nodes)


x = in_any_directions("x", lambda _: make("position", 0))
y = in_any_directions("y", lambda _: make("position", 1))
z = Expression("z", {2: "a planar domain has no z", 3: entries_of(make("position", 2))})
n = in_any_directions("n", lambda directions: [make("normal", axis) for axis in range(directions)])
h = in_any_directions("h", lambda _: make("size"))
