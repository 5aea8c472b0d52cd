"""A few exact NURBS domains. `Domain.extruded`, `revolved` and `placed` make more of them."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._domain import Domain
from ._errors import floats

__all__ = ["annulus", "ball", "disc", "l_shape", "plate_with_hole", "polygon", "rectangle", "shell"]


def _pair(value: ArrayLike) -> list[float]:
    return list(np.broadcast_to(floats("a size", value), 2))


def polygon(corners: ArrayLike) -> Domain:
    """Of four corners. From the first on, its sides are bottom, right, top and left."""
    return Domain._joined(_core.quadrilateral(floats("corners", corners).reshape(4, 2).tolist()))


def rectangle(width: float, height: float) -> Domain:
    """With a corner at the origin."""
    return Domain.box((0, width), (0, height))


def disc(radius: float = 1) -> Domain:
    """Five patches, whose rim is "right"."""
    return Domain._joined(_core.disc(float(radius)))


def annulus(inner: ArrayLike, outer: ArrayLike, degrees: float = 360) -> Domain:
    """Between two radii, or pairs of half axes. The inside is "left", and "bottom" lies on the x axis."""
    return Domain._joined(_core.annulus(_pair(inner), _pair(outer), float(degrees)))


def plate_with_hole(size: ArrayLike, radius: float, centre: ArrayLike | None = None) -> Domain:
    """With a corner at the origin. The hole is the left side of the patches around it; at (0, 0) it gives a quarter."""
    middle = [length / 2 for length in _pair(size)] if centre is None else _pair(centre)
    return Domain._joined(_core.plate_with_hole(_pair(size), float(radius), middle))


def l_shape() -> Domain:
    """(-1, 1)^2 without its lower right quarter."""
    return Domain._joined(_core.l_shape())


def shell(inner: float, outer: float) -> Domain:
    """Between two spheres. The inside is "left", and the outside "right"."""
    return Domain._joined(_core.shell(float(inner), float(outer)))


def ball(radius: float = 1) -> Domain:
    """Its surface is "right"."""
    return shell(0, radius)
