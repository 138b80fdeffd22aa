"""The examples in docs/usage.md run as written."""

import re
import shutil
from pathlib import Path

import pytest

TOP = Path(__file__).parents[2]


def examples(language):
    shutil.copytree(TOP / "assets", "assets")
    blocks = re.findall(rf"```{language}\n(.*?)```", (TOP / "docs/usage.md").read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    return "".join(blocks)


def test_the_commands(shell):
    for line in examples("sh").splitlines():
        status, _, messages = shell(line)
        assert status == 0, messages


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_python(shell):
    exec(examples("python"), {})
