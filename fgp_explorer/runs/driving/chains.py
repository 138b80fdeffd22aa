"""Advancing chains. Each carries its own generator, so its draws do not depend on where or in what chunks it runs."""

import copy
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from fgp_explorer.runs.compute import steady_numerics
from fgp_explorer.samplers.interface import Draw, Sampler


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
        state, draw = sampler.step(state, rng)
        draws.append(draw)
    return Chain(rng, state), draws


def in_turn(sampler: Sampler, chains: Sequence[Chain], steps: int) -> list[Advanced]:
    return [advance_chain(sampler, chain, steps) for chain in chains]


_pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 8), thread_name_prefix="chain")


def in_threads(sampler: Sampler, chains: Sequence[Chain], steps: int) -> list[Advanced]:
    """Worth it when the time goes into transforms, which release the interpreter's lock."""
    return list(_pool.map(lambda chain: advance_chain(sampler, chain, steps), chains))
