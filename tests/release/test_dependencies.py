"""What the package imports and what it declares are the same list."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import fgp_explorer
from fgp_explorer.extras import EXTRAS

TOP = Path(__file__).parents[2]
PROJECT = tomllib.loads((TOP / "pyproject.toml").read_text(encoding="utf-8"))["project"]
LOADED_BY_XARRAY = {"H5NetCDFStore": "h5netcdf"}


def canonical(name):
    return re.sub(r"[-_.]+", "-", name).lower()


def test_every_dependency_has_a_lower_bound():
    extras = [requirement for group in PROJECT["optional-dependencies"].values() for requirement in group]
    assert [requirement for requirement in PROJECT["dependencies"] + extras if ">=" not in requirement] == []


def test_every_dependency_is_used_and_every_import_is_declared():
    modules, attributes = set(), set()
    for path in Path(fgp_explorer.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.partition(".")[0])
            elif isinstance(node, ast.Attribute):
                attributes.add(node.attr)
    owners = packages_distributions()
    used = {canonical(owners[module][0]) for module in modules - sys.stdlib_module_names - {"fgp_explorer"}}
    used |= {name for attribute, name in LOADED_BY_XARRAY.items() if attribute in attributes}
    optional = [requirement for extra in EXTRAS for requirement in PROJECT["optional-dependencies"][extra]]
    assert [requirement.partition(">=")[0] for requirement in optional] == [name for name, _ in EXTRAS.values()]
    assert used == {canonical(requirement.partition(">=")[0]) for requirement in PROJECT["dependencies"] + optional}
