"""The best offers within circuits and a limit in kW, as well as within the lines."""

from collections.abc import Sequence

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.live.amperes.offers import CHANGE_COST, Claims, best_offers, best_within_total
from evsched_dist.live.amperes.rollout import THREE_PHASE
from evsched_dist.model.circuit import chains_of
from evsched_dist.model.fuses import Fuses, first_row
from evsched_dist.model.grid import ANY_DIFFERENCE
from evsched_dist.model.units import LINES, Loads


def fused_offers(
    claims: Claims, bays: Sequence[str], fuses: Fuses, room: list[int], others: Loads
) -> Ints:
    """Each circuit, the innermost first, shares its own limit. No car then gets more above it."""
    site, behind = fuses.site, dict[int, list[int]]()
    for car, bay in enumerate(bays):
        for circuit in fuses.circuits_of(bay):
            behind.setdefault(circuit, []).append(car)
    depths, claims = chains_of(site.circuits), claims._replace(top=claims.top.copy())
    for circuit in sorted(behind, key=lambda number: -len(depths[site.circuits[number].name])):
        own = Claims(*(column[behind[circuit]] for column in claims))  # type: ignore[arg-type]
        limits = tuple(room[first_row(circuit) : first_row(circuit + 1)])
        wanted = np.bincount(own.group, own.top, THREE_PHASE + 1)
        if (wanted[:THREE_PHASE] + wanted[THREE_PHASE] > limits).any():
            claims.top[behind[circuit]] = best_offers(_keen(own), limits, (0, 0, 0), ANY_DIFFERENCE)
    lines = tuple(room[: len(LINES)])
    offers = best_offers(claims, lines, others, site.grid.difference)
    if fuses.total_row is not None and offers @ claims.phases > room[fuses.total_row]:
        tops = best_within_total(_keen(claims)._replace(top=offers), room[fuses.total_row])
        offers = best_offers(claims._replace(top=tops), lines, others, site.grid.difference)
    return offers


def _keen(claims: Claims) -> Claims:
    """The same order of worths, but such that a fuse is filled. A car that is worth nothing in
    itself may hold its line up for the balance, which only the lines' own choice can weigh."""
    lowest = min(0.0, float((claims.worth / claims.phases).min()))
    return claims._replace(worth=claims.worth + (CHANGE_COST - lowest) * claims.phases)


def layers_of(fuses: Fuses) -> Ints:
    """For the rollouts: the row, or -1, of each layer, nearest circuit plus one, and line.

    The layers go from the innermost circuits outwards, and end with the limit in kW.
    """
    chains = list(chains_of(fuses.site.circuits).values())
    depth = max(map(len, chains), default=0)
    rows = np.full((depth + (fuses.total_row is not None), len(chains) + 1, len(LINES)), -1)
    for nearest, chain in enumerate(chains, 1):
        for layer, circuit in enumerate(chain, depth - len(chain)):
            rows[layer, nearest] = range(first_row(circuit), first_row(circuit + 1))
    if fuses.total_row is not None:
        rows[-1] = fuses.total_row
    return rows
