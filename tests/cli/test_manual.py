"""The examples in docs/usage.md and the README run as written."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

TOP = Path(__file__).parents[2]


def examples(language, page="docs/usage.md"):
    shutil.copytree(TOP / "assets", "assets")
    blocks = re.findall(rf"```{language}\n(.*?)```", (TOP / page).read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    return "".join(blocks)


def test_the_commands(shell):
    rng = np.random.default_rng(0)
    x, y, size = *rng.random((2, 60)), rng.integers(20, 40, 60)
    counts = {"x": x, "y": y, "cases": rng.binomial(size, 0.1 + 0.5 * x), "population": size}
    pd.DataFrame(counts).to_csv("cases.csv", index=False)
    pd.DataFrame(counts).set_axis(["x", "y", "infected", "tested"], axis=1).to_csv("survey.csv", index=False)
    for line in examples("sh").splitlines():
        status, _, messages = shell(line)
        assert status == 0, messages


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("page", ["docs/usage.md", "README.md"])
def test_the_python(shell, page):
    exec(examples("python", page), {})
