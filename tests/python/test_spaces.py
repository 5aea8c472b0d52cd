"""Spaces, domains, files and pictures."""

import itertools
import json
import pickle
import subprocess
import sys
import xml.dom.minidom

import numpy as np
import pytest
from scipy.interpolate import BSpline

import weft
from weft import dot, dx, grad, x, y


@pytest.mark.parametrize("strategy", ["n2s2", "graded", "structured", "full_span", "min_span"])
def test_each_strategy_keeps_a_function_and_its_basis_is_that_of_its_knots(space, strategy):
    points = np.random.default_rng(2).random((50, 2))
    coarse = weft.Function(space, np.random.default_rng(3).random(len(space)))
    fine = coarse.refined(weft.point(0.3, 0.6), strategy).refined(weft.circle((0, 0), 0.7))
    assert len(space) == 36 < len(fine.space)
    np.testing.assert_allclose(fine(points), coarse(points))
    np.testing.assert_allclose(space.transfer_matrix(fine.space) @ coarse.coefficients, fine.coefficients)
    basis = fine.space.basis(points).toarray()
    for k in range(len(fine.space)):
        factors = [BSpline.basis_element(knots, False)(points[:, i]) for i, knots in enumerate(fine.space.knots(k))]
        np.testing.assert_allclose(
            basis[:, k], fine.space.weight(k) * np.nan_to_num(np.prod(factors, axis=0)), atol=1e-14
        )


def test_derivatives_of_the_basis_are_in_their_places():
    cube = weft.Space(weft.Domain.box((0, 1), (0, 1), (0, 1)), cells=1)
    product = weft.quasi_interpolate(np.exp(x + 2 * y + 3 * weft.z), cube)
    point = [0.2, 0.3, 0.4]
    for axes in itertools.product(range(3), repeat=2):
        found = cube.basis(point, np.bincount(axes, minlength=3).tolist()) @ product.coefficients
        assert found[0] == pytest.approx(product.dx(axes[0]).dx(axes[1])(point))


def test_extraction_independence_repair_and_coarsening(space):
    element = space.element_at((0.25, 0.5))
    corner = space.basis((0.25, 0.5)).toarray()[0, space.functions_on(element)]
    np.testing.assert_allclose(space.bezier_extraction(element)[:, 0], corner)
    lines = [("x", 4, (1, 5)), ("x", 5, (2, 7)), ("x", 7, (2, 6)), ("y", 3, (3, 9)), ("y", 5, (1, 7))]
    dependent = weft.Space.from_breaks(2, [0, 1, 2, 3, 6, 8, 9, 10], [0, 1, 2, 4, 6, 7, 8]).with_lines(lines)
    assert not dependent.is_independent()
    assert len(dependent.nested_pairs()) > 0 < len(dependent.overloaded_elements())
    ((functions, factors),) = dependent.relations()
    plain = dependent.basis(dependent.greville()).toarray()[:, functions] / [dependent.weight(k) for k in functions]
    np.testing.assert_allclose(plain @ factors, 0, atol=1e-14)
    assert dependent.repaired().is_n2s()
    assert len(space.refined(weft.point(0.3, 0.3)).coarsened(sweeps=2)) == len(space)


def test_splinepy_and_splipy_give_their_geometries():
    splinepy = pytest.importorskip("splinepy")
    factories = pytest.importorskip("splipy.surface_factory")
    ring = splinepy.helpme.create.disk(2.0, 1.0, angle=90)
    box = splinepy.helpme.create.box(1, 2, 3)
    for source, size in [
        (ring, 0.75 * np.pi),
        ([box], 6),
        (factories.disc(2), 4 * np.pi),
        (factories.sphere(1), 4 * np.pi),
    ]:
        assert weft.integrate(1 * dx, weft.Domain(source)) == pytest.approx(size)
    np.testing.assert_allclose(weft.Domain(ring).patches[0]([[0.2, 0.7]]), ring.evaluate([[0.2, 0.7]]))


@pytest.mark.parametrize("fields", [[weft.Unknown(2)], [weft.Unknown(conformity="curl"), weft.Unknown(halved=True)]])
def test_functions_come_back_from_files_and_pickles(tmp_path, fields):
    space = weft.Space(weft.shapes.disc().placed((2, 1)), cells=2, fields=fields).refined([5])
    function = weft.Function(space, np.random.default_rng(4).random(len(space)))
    points = np.array([[0.1, 0.2], [1.5, -0.3]])
    function.save(tmp_path / "f.weft")
    for copy in (weft.load(tmp_path / "f.weft"), pickle.loads(pickle.dumps(function))):
        np.testing.assert_array_equal(copy(points), function(points))
        assert len(copy.space.refined([1])) == len(space.refined([1]))
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(x * function[0]))(points), points[:, 0] * function(points)[:, 0]
    )


def test_a_description_of_another_file_is_never_applied(tmp_path):
    ring, path = weft.Space(weft.shapes.annulus(1, 2)), tmp_path / "f.weft"
    weft.project(x, ring).save(path)
    description = (tmp_path / "f.weft.json").read_text()
    weft.project(y, ring).save(path)
    (tmp_path / "f.weft.json").write_text(description)
    with pytest.raises(weft.InputError, match="give load"):
        weft.load(path)
    assert weft.load(path, ring.domain)((0, 1.5)) == pytest.approx(1.5)


def test_a_damaged_description_is_refused(tmp_path):
    space = weft.Space(weft.shapes.l_shape(), cells=1, conformity="curl")
    path, companion = tmp_path / "f.weft", tmp_path / "f.weft.json"
    weft.Function(space, np.arange(len(space))).save(path)
    whole, random, refused = companion.read_bytes(), np.random.default_rng(5), 0
    places = [k for k in range(len(whole)) if not whole[max(0, k - 9) : k + 9].isalnum()]
    for _ in range(300):
        damaged = bytearray(whole)
        damaged[random.choice(places)] = random.choice(list(b'0123456789-[]",'))
        companion.write_bytes(damaged)
        try:
            weft.load(path)((-0.5, 0.5))
        except weft.Error:
            refused += 1
    assert refused > 200


def test_the_command_reads_what_python_wrote(tmp_path, space):
    weft.quasi_interpolate(x * y, space).save(tmp_path / "f.lr")
    words = [sys.executable, "-m", "weft", "eval", tmp_path / "f.lr", "--at", "0.5,0.25", "--json"]
    assert json.loads(subprocess.check_output(words))["values"][0][0] == pytest.approx(0.125)
    assert subprocess.run([*words[:3], "poison"], capture_output=True).returncode == 2


def test_points_are_read_and_fitted(tmp_path):
    sites = np.random.default_rng(6).random((400, 2))
    np.savetxt(tmp_path / "p.csv", np.column_stack([sites, sites[:, 0] * sites[:, 1]]), delimiter=",")
    surface = weft.fit(weft.read_points(tmp_path / "p.csv"), method="least_squares", tolerance=1e-5)
    assert surface((0.5, 0.5)) == pytest.approx(0.25, abs=1e-4)


@pytest.mark.parametrize(
    "domain", [weft.shapes.plate_with_hole((3, 2), 0.5), weft.shapes.annulus(1, 2, 90).extruded(1)]
)
def test_pictures_show_the_domain_and_the_values(domain):
    space = weft.Space(domain, cells=2)
    function = weft.project(x, space)
    ax = function.plot(mesh=True)
    low, high = ax.figure.axes[-1].get_ylim()
    assert (low, high) == pytest.approx((0, 3 if domain.directions == 2 else 2), abs=1e-6)
    assert space.plot(ax, color="red") is ax
    for shown in (domain, space, function):
        assert xml.dom.minidom.parseString(shown._repr_svg_()).getElementsByTagName("path")
    pytest.importorskip("pyvista")
    grid = function.to_pyvista()
    np.testing.assert_allclose(grid["value"], grid.points[:, 0], atol=1e-5)


def test_results_do_not_depend_on_the_threads(space):
    u, v = weft.trial(space), weft.test(space)
    matrices = []
    for threads in (1, None):
        weft.set_threads(threads)
        assert weft.thread_count() == (threads or weft.thread_count())
        matrices.append(weft.assemble(np.exp(x) * dot(grad(u), grad(v)) * dx, weft.Space(space.domain, cells=64)).data)
    np.testing.assert_array_equal(*matrices)
