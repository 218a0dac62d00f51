"""Cuts a plan into parts that can be annealed at the same time, and whose gains add up.

A part is a small day of its own: some sublines of each line, a share of the limit K, and a share of
the present differences between the lines. The shares sum to the whole, so if every part stays
within its limit, the whole plan is balanced.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import inline, kernel
from evsched_dist.compiled.rng import draw, pick
from evsched_dist.search.core.problem import ORDER, START, SUBLINE, Problem
from evsched_dist.search.core.profile import LEVEL, LoadProfile, new_profile, one_vehicle
from evsched_dist.search.core.ticks import NEVER

NEAR = 3  # the last few places under the limit go to the part that can use them, not by turns


class Load(NamedTuple):
    """The whole plan's load, with a step for each start and each end."""

    times: Ints
    vehicles: Ints
    signs: Ints  # 1 for a start, -1 for an end
    differences: Ints  # (3, steps): line 0 - 1, 1 - 2 and 2 - 0, after each


class Cut(NamedTuple):
    ranks: Ints  # (3, sublines): each part takes a run of these
    firsts: Ints  # the first rank of each part, and the end
    owners: Ints  # the part of each vehicle
    parts: int


class Part(NamedTuple):
    problem: Problem
    genome: Ints
    background: LoadProfile


_PAIR_SIGNS = np.array([[1, -1, 0], [0, 1, -1], [-1, 0, 1]])  # by pair and line


def load_of(problem: Problem, genome: Ints) -> Load:
    count = len(problem.line)
    times = np.concatenate([genome[START], genome[START] + problem.length])
    order = np.sort(times * (2 * count) + np.arange(2 * count)) % (2 * count)  # stable, and quick
    vehicles, signs = order % count, 1 - 2 * (order // count)
    changes = _PAIR_SIGNS.take(problem.line[vehicles], axis=1) * signs
    return Load(times[order], vehicles, signs, changes.cumsum(axis=1))


@kernel
def _draw_keys(problem: Problem, genome: Ints, rng: Ints, keys: Ints, distances: Ints) -> None:
    """Random times; or, in half the rounds, each subline's start that is nearest to one time.

    Sublines that change vehicles at about the same time have the most to trade.
    """
    count = len(problem.line)
    time = genome[START, pick(rng, count)]
    for line in range(3):
        for subline in range(problem.sublines):
            keys[line, subline], distances[line, subline] = genome[START, pick(rng, count)], NEVER
    for vehicle in range(count * pick(rng, 2)):
        line, subline, start = (
            problem.line[vehicle],
            genome[SUBLINE, vehicle],
            genome[START, vehicle],
        )
        if abs(start - time) < distances[line, subline]:
            keys[line, subline], distances[line, subline] = start, abs(start - time)


def random_cut(problem: Problem, genome: Ints, parts: int, rng: Ints) -> Cut:
    count = problem.sublines
    keys, distances = np.empty((2, 3, count), np.int64)
    _draw_keys(problem, genome, rng, keys, distances)
    ranks = (keys.argsort(kind="stable").argsort() + int(draw(rng) * count)) % count
    firsts = -(np.arange(parts + 1) * count // -parts)
    return Cut(ranks, firsts, ranks[problem.line, genome[SUBLINE]] * parts // count, parts)


@inline
def _hand_over(load: Load, cut: Cut, part: int, levels: Ints, limit: int, shares: Ints) -> None:
    """Move each stretch at which a place near or over the limit is unusual to the part nearest it.

    An excess goes to the vehicle that began it, and spare room to the one that ends it.
    """
    highest = limit
    for level in levels:
        highest = max(highest, level)
    for place in range(limit - min(NEAR, limit // 2) + 1, highest + 1):
        over, usual, first, lowest = place > limit, -place % cut.parts, -1, 0
        for step in range(len(levels)):
            if (levels[step] >= place) == over:
                first, lowest = (step, levels[step]) if first < 0 else (first, lowest)
                lowest = min(lowest, levels[step])
            elif first >= 0:
                owner = cut.owners[load.vehicles[first if over else step]]
                change = ((owner == part) - (usual == part)) * (1 if over else -1)
                for inside in range(first, step if change and lowest >= limit - NEAR else first):
                    shares[inside] += change
                first = -1


@kernel
def _background(
    problem: Problem, load: Load, cut: Cut, part: int, scratch: Ints, background: LoadProfile
) -> None:
    """The part's share of the load, less what its own vehicles bring."""
    levels, shares, loads = scratch[0], scratch[1], scratch[2]
    steps, own, limit = len(levels), 0, problem.max_difference
    for step in range(steps):
        vehicle = load.vehicles[step]
        if cut.owners[vehicle] == part:
            own += load.signs[step] * one_vehicle(problem.line[vehicle])
        loads[step] = LEVEL - own
    for pair in range(3):
        for sign in (1, -1):
            for step in range(steps):
                levels[step] = max(0, sign * load.differences[pair, step])
                shares[step] = np.uint32(levels[step] + part) // np.uint32(cut.parts)
            _hand_over(load, cut, part, levels, limit, shares)
            for step in range(steps):
                loads[step] += sign * shares[step] << 16 * pair
    for step in range(steps):
        size, is_last = background.size[0], step == steps - 1
        if (is_last or load.times[step + 1] > load.times[step]) and (
            loads[step] != background.loads[size - 1]
        ):
            size -= load.times[step] == 0
            background.times[size], background.loads[size] = load.times[step], loads[step]
            background.size[0] = size + 1


def part_of(problem: Problem, genome: Ints, load: Load, cut: Cut, part: int) -> Part:
    chosen = np.flatnonzero(cut.owners == part)
    line = problem.line[chosen]
    small = problem._replace(
        line=line,
        arrival=problem.arrival[chosen],
        due=problem.due[chosen],
        charge=problem.charge[chosen],
        length=problem.length[chosen],
        by_line=np.argsort(line, kind="stable"),
        line_starts=np.concatenate([[0], np.bincount(line, minlength=3).cumsum()]),
        sublines=int(cut.firsts[part + 1] - cut.firsts[part]),
        max_difference=(problem.max_difference + part) // cut.parts,
    )
    piece = genome.take(chosen, axis=1)
    piece[ORDER] = np.argsort(piece[START], kind="stable")
    piece[SUBLINE] = cut.ranks[line, piece[SUBLINE]] - cut.firsts[part]
    background = new_profile(len(problem.line) // 2 + 1)
    _background(problem, load, cut, part, np.empty((3, len(load.times)), np.int64), background)
    return Part(small, piece, background)


def joined(problem: Problem, cut: Cut, pieces: list[Ints]) -> Ints:
    """The whole plan, from each part's. Its ORDER is left unsorted."""
    genome = np.empty((len(pieces[0]), len(problem.line)), np.int64)
    genome[:, np.argsort(cut.owners.astype(np.int16), kind="stable")] = np.concatenate(
        pieces, axis=1
    )
    genome[SUBLINE] = cut.ranks.argsort()[problem.line, genome[SUBLINE] + cut.firsts[cut.owners]]
    return genome
