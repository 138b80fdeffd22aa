"""Each layer of the package imports only from those above it, and only the page imports the plotting libraries."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import fgp_explorer

PACKAGE = Path(fgp_explorer.__file__).parent
LAYERS = [
    "arrays",
    "errors",
    "heartbeat",
    "settings",
    "spectral",
    "models",
    "samplers",
    "data",
    "runs",
    "api",
    "ui",
    "cli",
]
LAYERS += ["__init__", "__main__"]
PLOTTING = {"panel", "panel_material_ui", "holoviews", "bokeh", "datashader"}


def imports():
    """(file, its layer, the imported name's parts) for every import, those inside functions included."""
    for path in sorted(PACKAGE.rglob("*.py")):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                source = []
                if isinstance(node, ast.ImportFrom):
                    package = ".".join([PACKAGE.name, *parts[:-1]])
                    source = resolve_name("." * node.level + (node.module or ""), package).split(".")
                yield from (("/".join(parts), parts[0], source + alias.name.split(".")) for alias in node.names)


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
