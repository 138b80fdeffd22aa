"""Each layer of the package imports only from those above it, and only the page imports the plotting libraries."""

import ast
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import fgp_explorer

PACKAGE = Path(fgp_explorer.__file__).parent
LAYERS = """
    arrays errors extras progress threads compiling atomic registry settings caps
    spectral models samplers data results inference execution evaluation teaching api ui cli __init__ __main__
""".split()  # noqa: SIM905
PLOTTING = {"panel", "panel_material_ui", "holoviews", "bokeh", "datashader"}


@cache
def imports():
    """(file, its layer, the imported name's parts) for every import, those inside functions included."""
    found = []
    for path in sorted(PACKAGE.rglob("*.py")):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                source = []
                if isinstance(node, ast.ImportFrom):
                    package = ".".join([PACKAGE.name, *parts[:-1]])
                    source = resolve_name("." * node.level + (node.module or ""), package).split(".")
                found += [("/".join(parts), parts[0], source + alias.name.split(".")) for alias in node.names]
    return found


def test_every_module_belongs_to_a_layer():
    assert {path.relative_to(PACKAGE).with_suffix("").parts[0] for path in PACKAGE.rglob("*.py")} <= set(LAYERS)


def test_each_layer_imports_only_from_those_above():
    def rank(name):  # a name that is no layer comes from the package's front door
        return LAYERS.index(name if name in LAYERS else "__init__")

    own = [(file, layer, [*name, ""][1]) for file, layer, name in imports() if name[0] == PACKAGE.name]
    assert len(own) > 100
    assert [(file, wanted) for file, layer, wanted in own if rank(wanted) > rank(layer)] == []


def test_only_the_page_imports_the_plotting_libraries():
    assert [(file, name[0]) for file, layer, name in imports() if name[0] in PLOTTING and layer != "ui"] == []


def test_no_modules_form_a_cycle():
    """Imports inside functions, and those made only for type checking, count too."""
    modules = {"/".join(path.relative_to(PACKAGE).with_suffix("").parts) for path in PACKAGE.rglob("*.py")}
    needs = {module: set() for module in modules}
    for file, _, (top, *name) in imports():
        paths = ("/".join([*name[:length], *end]) for length in range(len(name), 0, -1) for end in ([], ["__init__"]))
        if top == PACKAGE.name and (wanted := next((path for path in paths if path in modules), None)):
            needs[file].add(wanted)
    assert sum(map(len, needs.values())) > 1000
    TopologicalSorter(needs).prepare()
