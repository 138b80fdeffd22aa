"""Advancing chains, and recording their draws: every parameter, (chains, draws, p), and running sums of the maps.

Each chain carries its own generator, so its draws do not depend on where or in what chunks it runs. This is
bookkeeping, and not in the paper.
"""

import copy
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.inference.engine import PredictionGrid
from fgp_explorer.progress import report_progress
from fgp_explorer.results.surfaces.field_sums import FieldSums
from fgp_explorer.samplers.sampler import Draw, Sampler
from fgp_explorer.threads import steady_numerics


@dataclass(frozen=True, eq=False)
class Chain:
    rng: np.random.Generator
    state: Any = None


Advanced: TypeAlias = tuple[Chain, list[Draw]]
Executor: TypeAlias = Callable[[Sampler, Sequence[Chain], int], list[Advanced]]
"""Advances every chain by so many steps, somewhere."""


def new_chains(seed: int, count: int) -> list[Chain]:
    return [Chain(np.random.default_rng(stream)) for stream in np.random.SeedSequence(seed).spawn(count)]


@steady_numerics()
def advance_chain(sampler: Sampler, chain: Chain, steps: int) -> Advanced:
    """`chain` is left as it was, so an interrupted chunk can be run again."""
    rng = copy.deepcopy(chain.rng)
    state, draws = sampler.start(rng) if chain.state is None else chain.state, []
    for _ in range(steps):
        report_progress()
        state, draw = sampler.step(state, rng)
        draws.append(draw)
    return Chain(rng, state), draws


def in_turn(sampler: Sampler, chains: Sequence[Chain], steps: int) -> list[Advanced]:
    return [advance_chain(sampler, chain, steps) for chain in chains]


_pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 8), thread_name_prefix="chain")


def in_threads(sampler: Sampler, chains: Sequence[Chain], steps: int) -> list[Advanced]:
    """Worth it when the time goes into transforms, which release the interpreter's lock."""
    futures = [_pool.submit(copy_context().run, advance_chain, sampler, chain, steps) for chain in chains]
    wait(futures)  # each has the caller's listeners, so all end together if the work is cancelled
    return [future.result() for future in futures]


class Record:
    """Arrays come out as (chains, draws, ...). Until the warm-up is over, its own draws stand in."""

    def __init__(self, warmup: int, prediction_grid: PredictionGrid | None) -> None:
        self.warmup, self._prediction_grid = warmup, prediction_grid
        self.rows: dict[str, list[Array]] = {"parameters": [], "trend": [], "acceptance": [], "divergent": []}
        self.sums = FieldSums() if prediction_grid is None else FieldSums(prediction_grid.refine)
        self.latest: Sequence[Draw] = ()

    @property
    def steps(self) -> int:
        return len(self.rows["parameters"])

    @property
    def draws(self) -> int:
        return max(0, self.steps - self.warmup)

    def add(self, draws: Sequence[Draw]) -> None:
        """One step of every chain."""
        for name, rows in self.rows.items():
            rows.append(np.array([getattr(draw, name) for draw in draws]))
        self.latest = () if self.draws else draws
        if self.draws:
            self._sum(draws, self.sums)

    def parameters(self, with_warmup: bool = False) -> Array:
        return self.stacked("parameters", with_warmup)

    def stacked(self, name: str, with_warmup: bool = False) -> Array:
        rows = self.rows[name]
        return np.stack(rows if with_warmup else rows[self.warmup if self.draws else self.steps // 2 :], axis=1)

    def field_sums(self) -> FieldSums:
        return self.sums if self.draws else self._sum(self.latest, FieldSums(self.sums.refine))

    def _sum(self, draws: Sequence[Draw], sums: FieldSums) -> FieldSums:
        if self._prediction_grid is not None:
            for draw in draws:
                if draw.field is not None or not sums.count:  # a blend maps only some of its draws
                    sums.add(self._prediction_grid.render(draw.field))
        return sums
