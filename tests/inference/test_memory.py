import re
import tracemalloc
from ast import literal_eval

import pytest

import fgp_explorer
from fgp_explorer import InputError
from fgp_explorer.inference import memory as memory_guard
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.inference.memory import LIBRARY_BYTES, check_memory, free_bytes, peak_bytes
from fgp_explorer.inference.planning import plan_fit
from fgp_explorer.settings import FitSettings


def plan(points=2500, range=5, **settings):
    data = fgp_explorer.simulate("paper", points=points, layout="grid", range=range)
    return plan_fit(data, FitSettings.from_dict({"kernel": "se"} | settings))


@pytest.mark.parametrize(
    "settings",
    [
        {"algebra": "dense", "memory": 0.4},
        {"threshold": 0, "spacing": 0.03, "memory": 1},
        {"model": "blend", "components": 16, "chains": 16, "points": 40_000, "memory": 0.8},
    ],
)
def test_a_refusal_names_settings_that_fit(settings):
    with pytest.raises(InputError, match=r"needs about .* GB of memory, but the memory limit is") as refusal:
        Fit(plan(**settings))
    named = re.findall(r"(?:Set|and) (\w+) to ([\w.]+)", str(refusal.value))
    changes = {name: value if value.isalpha() else literal_eval(value) for name, value in named}
    assert changes and "memory" not in changes
    check_memory(plan(**settings | changes))


def test_a_limit_that_nothing_meets_names_the_limit_that_would_do():
    with pytest.raises(InputError, match=r"Set memory to 0\.\d"):
        fgp_explorer.fit(fgp_explorer.simulate("paper-1d"), memory=0.01)


def test_the_free_memory_is_the_default_limit(monkeypatch):
    monkeypatch.setattr(memory_guard, "free_bytes", lambda: 100_000_000)
    with pytest.raises(InputError, match=r"only 0\.3 GB is free"):
        Fit(plan(algebra="dense"))


@pytest.mark.parametrize(
    "settings",
    [
        {"points": 400},
        {"points": 40_000, "trend": "quadratic", "method": "hmc"},
        {"range": 8},
        {"range": 8, "algebra": "spectral"},
        {"kernel": "matern12"},
    ],
)
def test_the_estimate_is_near_what_a_fit_allocates(settings):
    chosen = plan(chains=2, draws=8, **settings)
    Fit(chosen).finish()  # so that imports and compiled loops are not counted
    tracemalloc.start()
    try:
        Fit(chosen).finish()
        allocated = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.7 < (peak_bytes(chosen) - LIBRARY_BYTES) / allocated < 4


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/box/job",
            "sys/fs/cgroup/box/job/memory.max": "max",
            "sys/fs/cgroup/box/job/memory.stat": "",
            "sys/fs/cgroup/box/memory.max": "1000",
            "sys/fs/cgroup/box/memory.current": "700",
            "sys/fs/cgroup/box/memory.stat": "anon 500\ninactive_file 200",
        },
        {
            "proc/self/cgroup": "5:cpu:/\n4:memory:/docker/name",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": "1000",
            "sys/fs/cgroup/memory/memory.usage_in_bytes": "700",
            "sys/fs/cgroup/memory/memory.stat": "total_inactive_file 200",
        },
    ],
)
def test_a_containers_limit_counts(files, tmp_path):
    assert free_bytes(tmp_path) > 1_000_000
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert free_bytes(tmp_path) == 500
