"""Code asks a kernel, a likelihood or a sampler what it can do, and never which one it is."""

import ast
import re
from pathlib import Path

import pytest

import fgp_explorer
from fgp_explorer.registry import KERNELS, LIKELIHOODS, SAMPLERS

PACKAGE = Path(fgp_explorer.__file__).parent
NAMES = {*KERNELS, *LIKELIHOODS, *SAMPLERS}
# Other settings also have these values, so they count only beside these words.
SUBJECTS = {"none": "transform|likelihood", "auto": "method"}
# A lesson is about the particular kernels and samplers that it shows.
LESSONS = ("teaching/demos/", "ui/lessons/")


def texts(node):
    """The strings that an operand is, or lists."""
    parts = getattr(node, "elts", None) or getattr(node, "keys", None) or [node]
    return {part.value for part in parts if isinstance(part, ast.Constant) and isinstance(part.value, str)}


def comparisons_of_names(source):
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Compare():
                operands = [node.left, *node.comparators]
            case ast.MatchValue():
                operands = [node.value]
            case ast.Subscript(value=ast.Dict()):
                operands = [node.value]
            case ast.Call(func=ast.Attribute(attr="startswith" | "endswith")):
                operands = node.args
            case _:
                continue
        found = set().union(*map(texts, operands))
        if any(re.search(SUBJECTS.get(name, ""), ast.unparse(node)) for name in found & {*NAMES, "matern"}):
            yield ast.unparse(node)


@pytest.mark.parametrize(
    "source",
    [
        'kernel == "se"',
        'settings.method in ("hmc", "gibbs")',
        'settings.transform != "none"',
        'settings.method == "auto"',
        'name.startswith("matern")',
        '{"se": 3.2}[name]',
        'match method:\n case "mode": pass',
    ],
)
def test_the_search_finds(source):
    assert list(comparisons_of_names(source))


def test_no_module_tests_a_name():
    sources = {path.relative_to(PACKAGE).as_posix(): path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}
    assert len(sources) > 100
    checked = {file: source for file, source in sources.items() if not file.startswith(LESSONS)}
    assert [(file, found) for file, source in checked.items() for found in comparisons_of_names(source)] == []
