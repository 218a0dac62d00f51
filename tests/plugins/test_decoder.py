from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sites import random_site
from support import DAY, FIGURE_ONE, half_way

from evsched_dist import Decoder, InputError, verify


def test_the_papers_example_is_decoded_as_in_its_figure():
    assert Decoder(FIGURE_ONE, "paper").schedule(range(6))[-1].start == (10, 11, 12)
    assert Decoder(FIGURE_ONE, "idle").schedule(range(6))[-1].start == (11, 11, 11)


@given(half_way() | st.integers(0, 20).map(random_site), st.sampled_from(["paper", "idle"]))
def test_costs_are_what_the_verifier_finds(instance, rule):
    decoder, rng = Decoder(instance, rule), np.random.default_rng(1)
    orders = [rng.permutation(len(instance.vehicles)) for _ in range(3)]
    found = [verify(instance, decoder.schedule(order)).objective for order in orders]
    assert decoder.costs(orders) == pytest.approx(found, abs=1e-4)
    assert decoder.cost(orders[0].astype(np.int16).tolist()) == decoder.costs(orders)[0]
    assert decoder.evaluations == 10


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ([0] * 40, "lacks vehicle 1"),
        (range(1, 41), "lacks vehicle 0"),
        ([-1, *range(1, 40)], "lacks vehicle 0"),
        (range(39), "40 whole numbers"),
        (np.arange(40.0), "not float64"),
        (None, "not None"),
    ],
)
def test_what_is_no_permutation_is_refused(order, message):
    with pytest.raises(InputError, match=message):
        Decoder(DAY).cost(order)
    with pytest.raises(InputError):
        Decoder(DAY).costs([range(40), order])


def test_no_orders_and_no_vehicles_cost_nothing():
    assert Decoder(DAY).costs([]).tolist() == []
    assert Decoder(replace(DAY, vehicles=())).cost([]) == 0
