"""Makes many synthetic homes, in batches, here or on other processes. A seed gives the same ones anywhere."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from gridshed.errors import GridshedError
from gridshed.residential import methods
from gridshed.residential.comparison import Tally
from gridshed.residential.methods import Draw, Method
from gridshed.residential.sources import Likeness, Source
from gridshed.runners import Runner

USUAL_SPREAD = 0.1
_IN_A_BATCH, _WORTH_PROCESSES = 1_000_000, 6_000_000  # readings
_A_COPY = 0.8  # a correlation
_TRIES = 10  # a few days of readings leave so few ways that chance may hit on a copy


@dataclass(frozen=True, kw_only=True)
class Recipe:
    homes: int
    seed: int = 1
    method: Method = Method.WAVELET
    spread: float = USUAL_SPREAD  # of the homes' means around their source's, over that mean


class _Task(NamedTuple):
    source: Source
    draw: Draw
    seed: int
    homes: list[tuple[int, float]]  # each one's number, and how far above its source it is
    spread: float
    top_kw: float


class Batch(NamedTuple):
    numbers: list[int]  # from 0
    kw: np.typing.NDArray[np.float32]  # by step and home
    tally: Tally


def observed(sources: Sequence[Source]) -> Tally:
    tally = Tally(_top_of(sources))
    for source in sources:
        tally.count(source.kw, source)
    return tally


def batches(
    sources: Sequence[Source], recipe: Recipe, workers: int | None = None, scheduler: str | None = None
) -> Iterator[Batch]:
    """Homes take the sources in turn. Only a few batches are held at a time."""
    tasks = _tasks(sources, recipe)
    if not scheduler and (
        workers == 1 or (not workers and recipe.homes * len(sources[0].kw) < _WORTH_PROCESSES)
    ):
        yield from map(_make, tasks)
        return
    with Runner(_make, _lost, workers=workers, scheduler=scheduler) as runner:
        yield from runner.results([task] for task in tasks)


def _top_of(sources: Sequence[Source]) -> float:
    return max(each.rating_kw for each in sources) or 1


def _tasks(sources: Sequence[Source], recipe: Recipe) -> Iterator[_Task]:
    for place, source in enumerate(sources[: recipe.homes]):
        numbers = range(place, recipe.homes, len(sources))
        # Evenly through a bell, so that even a few homes average to their source.
        above = ndtri(
            (np.random.default_rng([recipe.seed, 0, place]).permutation(len(numbers)) + 0.5) / len(numbers)
        )
        spread = recipe.spread if len(numbers) > 1 else 0
        homes = list(zip(numbers, (spread * above / (above.std() or 1)).tolist(), strict=True))
        draw, size = methods.fit(recipe.method, source), max(_IN_A_BATCH // len(source.kw), 1)
        for first in range(0, len(homes), size):
            yield _Task(source, draw, recipe.seed, homes[first : first + size], spread, _top_of(sources))


def _make(task: _Task) -> Batch:
    kw, tally = np.empty((len(task.source.kw), len(task.homes)), np.float32), Tally(task.top_kw)
    likeness = Likeness(task.source)
    for place, (number, above) in enumerate(task.homes):
        chance = np.random.default_rng([task.seed, 1, number])
        for _ in range(1 if likeness.never_varies else _TRIES):
            if likeness(made := task.draw(chance, above, task.spread)) < _A_COPY:
                break
        else:
            tally.copies += 1
        kw[:, place] = made
        tally.count(made, task.source)
    return Batch([number for number, _ in task.homes], kw, tally)


def _lost(cause: str) -> Batch:
    raise GridshedError(f"some homes could not be made: {cause}")
