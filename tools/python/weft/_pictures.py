"""Pictures for Matplotlib, PyVista and notebooks. Of a volume they show the outside."""

from __future__ import annotations

import importlib
import pathlib
import tempfile
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _core
from ._errors import Floats, IdError

if TYPE_CHECKING:
    from ._function import Function
    from ._space import Space


def _optional(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(f"this needs {name}: pip install {name.split('.')[0]}") from error


def as_svg(save: Callable[[pathlib.Path], None]) -> str:
    with tempfile.TemporaryDirectory() as folder:
        save(pathlib.Path(folder, "picture.svg"))
        return pathlib.Path(folder, "picture.svg").read_text(encoding="utf-8")


def as_grid(save: Callable[[pathlib.Path], None]) -> Any:
    pyvista = _optional("pyvista")
    with tempfile.TemporaryDirectory() as folder:
        save(pathlib.Path(folder, "grid.vtu"))
        return pyvista.read(pathlib.Path(folder, "grid.vtu"))


def _axes(space: Space, ax: Any) -> Any:
    if ax is None:
        ax = (
            _optional("matplotlib.pyplot")
            .figure()
            .add_subplot(projection="3d" if space.domain.directions == 3 else None)
        )
    return ax


def _faces(space: Space) -> Iterator[tuple[int, _core.Spline, Floats]]:
    """Each patch with its map, and a box of its parameters that is flat in a volume."""
    maps, spaces = space.domain._native.patches(), space._native.spaces()
    sides = (
        space.domain._native.boundary() if space.domain.parameters == 3 else [(patch, -1) for patch in range(len(maps))]
    )
    for patch, side in sides:
        box = np.array(spaces[patch].box())
        if side >= 0:
            box[side // 2] = box[side // 2, side % 2]
        yield patch, maps[patch], box


def _mapped(geometry: _core.Spline, parameters: Floats, directions: int) -> Floats:
    points = geometry.evaluate(np.ascontiguousarray(parameters), 0)
    return points.reshape(*parameters.shape[:-1], geometry.dimension())[..., :directions]


def _lines_on(space: Space, patch: int, box: Floats) -> Floats:
    """[line, parameter, end]: where meshlines meet the face."""
    table, axes = space.meshlines(patch), space.domain.parameters
    lines = np.empty((len(table), axes, 2))
    is_across = np.arange(axes) == table[:, :1]
    lines[is_across], lines[~is_across] = table[:, 1:2], table[:, 2:-1].reshape(-1, 2)
    lines[..., 0], lines[..., 1] = np.maximum(lines[..., 0], box[:, 0]), np.minimum(lines[..., 1], box[:, 1])
    lengths = lines[..., 1] - lines[..., 0]
    return np.compress((lengths >= 0).all(axis=1) & ((lengths > 0).sum(axis=1) == 1), lines, axis=0)


def plot_mesh(space: Space, ax: Any, style: dict[str, Any]) -> Any:
    ax, directions = _axes(space, ax), space.domain.directions
    shares = np.linspace(0, 1, 2 if space.domain._is_plain() else 33)[:, None]
    curves = []
    for patch, geometry, box in _faces(space):
        lines = _lines_on(space, patch, box)[:, None]
        curves.append(_mapped(geometry, lines[..., 0] + shares * (lines[..., 1] - lines[..., 0]), directions))
    style = {"color": "black", "linewidth": 0.5} | _optional("matplotlib.cbook").normalize_kwargs(
        style, _optional("matplotlib.lines").Line2D
    )
    if directions == 2:
        ax.add_collection(_optional("matplotlib.collections").LineCollection(np.concatenate(curves), **style))
        ax.autoscale_view()
    else:
        ax.add_collection3d(_optional("mpl_toolkits.mplot3d.art3d").Line3DCollection(np.concatenate(curves), **style))
        ax.auto_scale_xyz(*np.concatenate(curves).T)
    ax.set_aspect("equal")
    return ax


def plot_function(
    function: Function, ax: Any, component: int | None, mesh: bool, colorbar: bool, style: dict[str, Any]
) -> Any:
    space = function.space
    if component is not None and not 0 <= component < space.components:
        raise IdError(f"there is no component {component}: there are {space.components}, numbered from 0")
    ax, directions, width = _axes(space, ax), space.domain.directions, space.fields[0].components
    faces = list(_faces(space))
    samples = max(20, int((300 if directions == 2 else 120) / len(faces) ** 0.5))
    grids = []
    for patch, geometry, box in faces:
        lists = [np.linspace(low, high, samples if high > low else 1) for low, high in box]
        parameters = np.stack(np.meshgrid(*lists, indexing="ij"), axis=-1).reshape(samples, samples, -1)
        values = function._stored.core.at_parameters(patch, parameters).reshape(samples, samples, 4, -1)[:, :, 0]
        is_length = component is None and width > 1
        shown = np.linalg.norm(values[..., :width], axis=-1) if is_length else values[..., component or 0]
        grids.append((np.moveaxis(_mapped(geometry, parameters, directions), -1, 0), shown))
    low, high = min(shown.min() for _, shown in grids), max(shown.max() for _, shown in grids)
    norm = style.pop("norm", None) or _optional("matplotlib.colors").Normalize(
        style.pop("vmin", low), style.pop("vmax", high)
    )
    colours = _optional("matplotlib.cm").ScalarMappable(norm, style.pop("cmap", None))
    for points, shown in grids:
        if directions == 2:
            ax.pcolormesh(*points, shown, **({"shading": "gouraud", "norm": norm, "cmap": colours.cmap} | style))
        else:
            ax.plot_surface(
                *points, **({"facecolors": colours.to_rgba(shown), "rstride": 1, "cstride": 1, "shade": False} | style)
            )
    if colorbar:
        ax.figure.colorbar(colours, ax=ax)
    ax.set_aspect("equal")
    return plot_mesh(space, ax, {"linewidth": 0.3}) if mesh else ax
