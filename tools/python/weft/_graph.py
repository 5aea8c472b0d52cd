"""Scalar expressions as a graph, in which equal nodes are one object and constants are folded.

All walks are iterative, so a sum of thousands of terms is no deeper than Python's stack allows.
"""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

#: The kinds of leaves, beside "constant". The last three have the key (owner, component, axes of derivatives).
PLACES = ("position", "normal", "size", "patch")
FUNCTIONS = ("trial", "test", "given")


class Node:
    """An operation on other nodes, or a leaf with a key."""

    __slots__ = ("__weakref__", "key", "kind", "operands", "reads")
    kind: str
    operands: tuple[Node, ...]
    key: Any
    #: The kinds of the leaves under it.
    reads: frozenset[str]

    def __reduce__(self) -> Any:
        return make, (self.kind, self.key, self.operands)

    def __add__(self, other: Node) -> Node:
        return apply("add", self, other)

    def __sub__(self, other: Node) -> Node:
        return apply("subtract", self, other)

    def __mul__(self, other: Node) -> Node:
        return apply("multiply", self, other)

    def __truediv__(self, other: Node) -> Node:
        return apply("divide", self, other)

    def __neg__(self) -> Node:
        return constant(-1) * self


_nodes: weakref.WeakValueDictionary[Any, Node] = weakref.WeakValueDictionary()


def make(kind: str, key: Any = None, operands: tuple[Node, ...] = ()) -> Node:
    name = (kind, key, tuple(map(id, operands)))
    node = _nodes.get(name)
    if node is None:
        node = Node()
        node.kind, node.key, node.operands = kind, key, operands
        own = () if operands or kind == "constant" else (kind,)
        node.reads = frozenset(own).union(*(operand.reads for operand in operands))
        _nodes[name] = node
    return node


def constant(value: float) -> Node:
    return make("constant", float(value))


ZERO, ONE, TWO = constant(0), constant(1), constant(2)


def _power(base: Node, exponent: float) -> Node | None:
    """By multiplications and a root, where few do."""
    if not (2.0 * exponent).is_integer() or abs(exponent) > 8:
        return None
    result = ONE if exponent.is_integer() else apply("sqrt", base)
    for _ in range(int(abs(exponent))):
        result = result * base
    return result if exponent >= 0 else ONE / result


def apply(kind: str, *operands: Node) -> Node:
    a, b = operands[0], operands[-1]
    if kind == "where" and (a.kind == "constant" or operands[1] is b):
        return b if a is ZERO else operands[1]
    if all(operand.kind == "constant" for operand in operands):
        with np.errstate(all="ignore"):
            return constant((math.erf if kind == "erf" else getattr(np, kind))(*(own.key for own in operands)))
    if (kind in ("add", "subtract") and b is ZERO) or (kind in ("multiply", "divide") and b is ONE):
        return a
    if (kind == "add" and a is ZERO) or (kind == "multiply" and a is ONE):
        return b
    if (kind == "multiply" and b is ZERO) or (kind in ("multiply", "divide") and a is ZERO):
        return ZERO
    if kind == "power" and b.kind == "constant" and (product := _power(a, b.key)) is not None:
        return product
    return make(kind, None, operands)


def where(condition: Node, a: Node, b: Node) -> Node:
    return apply("where", condition, a, b)


def walk(roots: Iterable[Node], enters: Callable[[Node], bool] = lambda _: True) -> list[Node]:
    """Each node once, after its operands."""
    order: dict[Node, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, is_ready = stack.pop()
        if is_ready or not enters(node):
            order[node] = None
        elif node not in order:
            stack.append((node, True))
            stack.extend((operand, False) for operand in reversed(node.operands))
    return list(order)


def leaves(roots: Iterable[Node], kind: str) -> list[Node]:
    return [node for node in walk(roots, lambda node: kind in node.reads) if node.kind == kind]


def fold(root: Node, visit: Callable[[Node, list[T]], T], enters: Callable[[Node], bool] = lambda _: True) -> T:
    """visit() gets the results for a node's operands, or none if it was not entered."""
    results: dict[Node, T] = {}
    for node in walk([root], enters):
        results[node] = visit(node, [results[operand] for operand in node.operands] if enters(node) else [])
    return results[root]


def substitute(root: Node, replace: Callable[[Node], Node]) -> Node:
    """With each leaf replaced."""
    return fold(root, lambda node, made: apply(node.kind, *made) if made else replace(node))


#: The derivative of f(a), from a and f(a).
_SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "absolute": lambda a, _: apply("sign", a),
    "sqrt": lambda _, f: constant(0.5) / f,
    "cbrt": lambda a, f: f / (constant(3) * a),
    "exp": lambda _, f: f,
    "expm1": lambda _, f: f + ONE,
    "log": lambda a, _: ONE / a,
    "log1p": lambda a, _: ONE / (ONE + a),
    "sin": lambda a, _: apply("cos", a),
    "cos": lambda a, _: -apply("sin", a),
    "tan": lambda _, f: ONE + f * f,
    "arcsin": lambda a, _: ONE / apply("sqrt", ONE - a * a),
    "arccos": lambda a, _: -ONE / apply("sqrt", ONE - a * a),
    "arctan": lambda a, _: ONE / (ONE + a * a),
    "sinh": lambda a, _: apply("cosh", a),
    "cosh": lambda a, _: apply("sinh", a),
    "tanh": lambda _, f: ONE - f * f,
    "arcsinh": lambda a, _: ONE / apply("sqrt", a * a + ONE),
    "arccosh": lambda a, _: ONE / apply("sqrt", a * a - ONE),
    "arctanh": lambda a, _: ONE / (ONE - a * a),
    "erf": lambda a, _: constant(2 / math.sqrt(math.pi)) * apply("exp", -(a * a)),
}


def _chain_rule(node: Node, slopes: list[Node]) -> Node:
    kind, a, b, da, db = node.kind, node.operands[0], node.operands[-1], slopes[0], slopes[-1]
    if kind in _SLOPES:
        return _SLOPES[kind](a, node) * da
    if kind in ("add", "subtract"):
        return apply(kind, da, db)
    if kind == "multiply":
        return TWO * a * da if a is b else da * b + a * db
    if kind == "divide":
        return (da - node * db) / b
    if kind == "power":
        return b * apply("power", a, b - ONE) * da + node * apply("log", a) * db
    if kind == "arctan2":
        return (b * da - a * db) / (a * a + b * b)
    if kind == "hypot":
        return (a * da + b * db) / node
    return where(a, slopes[1], db) if kind == "where" else ZERO


def derivative(root: Node, of_leaf: Callable[[Node], Node]) -> Node:
    return fold(root, lambda node, slopes: _chain_rule(node, slopes) if slopes else of_leaf(node))


def text_of(root: Node) -> str:
    signs = {"add": " + ", "subtract": " - ", "multiply": "*", "divide": "/"}

    def visit(node: Node, texts: list[str]) -> str:
        if node.kind in FUNCTIONS:
            name = {"trial": "u", "test": "v", "given": "f"}[node.kind]
            return name + (f"[{node.key[1]}]" if node.key[1] else "") + "".join(f".dx({i})" for i in node.key[2])
        if node.kind in ("position", "normal"):
            return "xyz"[node.key] if node.kind == "position" else f"n[{node.key}]"
        if not texts:
            return f"{node.key:g}" if node.kind == "constant" else node.kind
        text = signs[node.kind].join(texts) if node.kind in signs else f"{node.kind}({', '.join(texts)})"
        return shortened(f"({text})" if node.kind in ("add", "subtract") else text)

    return fold(root, visit)


def shortened(text: str) -> str:
    return text if len(text) <= 240 else f"{text[:150]} ... {text[-80:]}"
