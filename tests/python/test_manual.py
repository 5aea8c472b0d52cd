"""The examples of the manual and of the README, as they are printed."""

import doctest
import pathlib
import re

import pytest

import weft

ROOT = pathlib.Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["docs/python.md", "README.md"])
def test_examples_print_what_their_comments_say(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    names = {}
    for block in blocks:
        exec(block, names)
        expected = [
            line for comment in re.findall(r"print\(.*  # (.*)", block) for line in re.split(r"(?<=e), ", comment)
        ]
        assert capsys.readouterr().out.splitlines() == expected


def test_all_public_names_have_docstrings_and_the_example_holds():
    assert doctest.testmod(weft) == (0, 6)
    for name in weft.__all__:
        public = getattr(weft, name)
        assert public.__doc__, name
        for member, value in vars(public).items() if isinstance(public, type) else ():
            assert member.startswith("_") or not callable(value) or value.__doc__, f"{name}.{member}"
