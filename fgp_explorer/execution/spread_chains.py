"""The chains of one fit, each on a worker of its own. The fit itself, with its record, stays with the caller."""

from collections.abc import Callable, Sequence
from typing import Any

from fgp_explorer.execution.serialisation import pack, unpack
from fgp_explorer.execution.spare_cores import advance_packed
from fgp_explorer.execution.tasks import Held, Tasks
from fgp_explorer.inference.chains import Advanced, Chain
from fgp_explorer.samplers.sampler import Sampler


class SpreadChains:
    """An `Executor` for one fit. The sampler travels once, and then only the chains' states and draws."""

    def __init__(self, tasks: Tasks, each: Callable[..., list[Any]]) -> None:
        self._tasks, self._each = tasks, each
        self._sampler: Held | None = None

    def __call__(self, sampler: Sampler, chains: Sequence[Chain], steps: int) -> list[Advanced]:
        held = self._sampler = self._sampler or self._tasks.hold(unpack, pack(sampler))
        states = [pack(chain, [sampler], caches=False) for chain in chains]

        def advance(place: int) -> Any:
            return self._tasks.run(advance_packed, (states[place], steps), {}, held, place)

        return [unpack(advanced, [sampler]) for advanced in self._each(advance, range(len(chains)))]
