import numba
import numpy as np
import pytest

from evsched_dist.compiled.simd import WIDTH
from evsched_dist.search.core import profile as steps


@numba.njit
def charge(profile, line, limit, start, length):
    start, first, stop = steps.first_fit(profile, line, limit, start, length)
    steps.add_charge(profile, first, stop, start, start + length, steps.one_vehicle(line))
    return start


@pytest.mark.slow
@pytest.mark.parametrize("limit", [1, 3, 50])
def test_a_long_profile_agrees_with_counting_every_tick(limit):
    rng, profile, active = (
        np.random.default_rng(limit),
        steps.new_profile(500),
        np.zeros((3, 90000)),
    )
    for line, start, length in rng.integers((0, 0, 1), (3, 2000, 400), (500, 3)).tolist():
        blocked = np.flatnonzero(active[line] + 1 - active.min(axis=0) > limit)
        found = charge(profile, line, limit, start, length)
        for tick in blocked.tolist():
            if start <= tick < start + length:
                start = tick + 1
        assert found == start
        active[line, start : start + length] += 1
    size = profile.size[0]
    assert size > steps.LONG + 2 * WIDTH
    loads = profile.loads[np.searchsorted(profile.times[:size], np.arange(90000), "right") - 1]
    assert np.array_equal((loads & 0xFFFF) - steps.BIAS, active[0] - active[1])
    assert np.array_equal((loads >> 16 & 0xFFFF) - steps.BIAS, active[1] - active[2])
