"""Every file, link and name of the code that the docs mention exists."""

import ast
import re
from pathlib import Path
from pkgutil import resolve_name

import pytest

from fgp_explorer.errors import PREVIEW, TIME_LIMIT, UNCONVERGED

TOP = Path(__file__).parents[2]
PACKAGE = TOP / "fgp_explorer"
PAGES = [TOP / "README.md", *sorted(TOP.glob("docs/*.md"))]
FOLDERS = ("fgp_explorer", "tests", "docs", "benchmarks", "apps", "assets", ".ci")
PATHS = [f"/{path.relative_to(TOP).as_posix()}" for folder in FOLDERS for path in TOP.glob(f"{folder}/**/*")]
PATHS += [f"/{folder}" for folder in FOLDERS]
CODE = (TOP / "docs" / "code.md").read_text(encoding="utf-8")


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def rows(heading):
    section = CODE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return [re.split(r"(?<!\\)\|", line)[1:-1] for line in section.splitlines() if line.startswith("|")][2:]


def missing_files(text):
    """A path may be given from any folder, so it need only end a real one."""
    named = set(re.findall(r"`([\w./]+(?:\.py|\w/))`", text)) - set(re.findall(r"as `(\w+\.py)`:", text))
    return sorted(name for name in named if not any(path.endswith(f"/{name.rstrip('/')}") for path in PATHS))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_files_and_links_exist(page):
    assert missing_files(prose(page)) == []
    for path, anchor in re.findall(r"\]\((?!https?:|\?)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_files_that_the_engines_docstrings_name_exist():
    folders = ("spectral", "models", "samplers", "inference", "results")
    text = "".join(path.read_text(encoding="utf-8") for name in folders for path in PACKAGE.glob(f"{name}/**/*.py"))
    assert missing_files(text + "`no/such.py`") == ["no/such.py"]


def test_the_readme_lists_every_page():
    assert set(re.findall(r"\(docs/([\w-]+\.md)\)", prose(PAGES[0]))) == {page.name for page in PAGES[1:]}


def test_the_map_has_every_folder():
    listed = {name for row in rows("The layout") for name in re.findall(r"`(\w+)/`", row[0])}
    assert listed == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}


def test_the_reading_order_is_ten_files_that_cite_the_paper():
    files = [re.search(r"`(.*?)`", row[1])[1] for row in rows("Ten files, from spectrum to map")]
    assert 0 < len(files) <= 10
    for file in files:
        opening = (PACKAGE / file).read_text(encoding="utf-8").split('"""')[1]
        assert re.search(r"(section|equations?|Theorem) \d", opening), file


def test_the_papers_symbols_have_the_names_given():
    table = rows("The paper's symbols")
    assert len(table) > 15
    for *_, names, file in table:
        module = resolve_name("fgp_explorer." + file.strip(" `").removesuffix(".py").replace("/", "."))
        found = re.findall(r"`([\w.]+)`", names)
        assert found
        for owner, _, member in (name.partition(".") for name in found):
            thing = getattr(module, owner)
            assert not member or hasattr(thing, member) or member in thing.__annotations__, (owner, member)


def test_every_warnings_code_is_listed():
    sources = "".join(path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    calls = [node for node in ast.walk(ast.parse(sources)) if isinstance(node, ast.Call)]
    codes = [call.args[-1] for call in calls if ast.unparse(call.func) == "RunWarning" and len(call.args) == 2]
    literal = {code.value for code in codes if isinstance(code, ast.Constant)}
    assert len(literal) > 5
    for page in ("names.md", "usage.md"):
        assert literal | {UNCONVERGED, PREVIEW, TIME_LIMIT} <= set(
            re.findall(r"`([\w-]+)`", prose(TOP / "docs" / page))
        )
