"""With node solvers to spare, a node is split in several ways, and the best split is kept."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evsched_dist.bounds.branch_and_price import tree
from evsched_dist.bounds.branch_and_price.tasks import NodeResult
from evsched_dist.bounds.branch_and_price.tree import Tree
from evsched_dist.packing import pack, unpack

VEHICLES, ROOT, CUTOFF = 4, 10.0, 100.0
SPLITS = [(1 / (1 + vehicle), 0, vehicle, 5) for vehicle in range(VEHICLES)]


def take_back(one, bound, splits=SPLITS, room=0):
    warm_start = b"columns" if splits else None
    outcome = NodeResult(one.given[0][0].number, bound, warm_start, splits, bound)
    one.absorb(0, outcome, CUTOFF, room)


def after_its_root(room):
    one = Tree(VEHICLES, 1)
    one.give(0)
    take_back(one, ROOT, room=room)
    return one


def bound_entrants(one, bounds):
    """`bounds` has those of both sides, for each vehicle. A negative one is given up."""
    for _ in range(len(one.waiting)):
        _, vehicle, _, side = one.give(0).decisions[-1]
        bound = bounds[vehicle][side]
        take_back(one, abs(bound), SPLITS if 0 < bound < CUTOFF else ())


def test_a_strong_branching_fills_the_room_and_no_more():
    assert [after_its_root(room).open_nodes for room in (0, 3, 4, 7, 99)] == [2, 2, 4, 6, 8]


def test_the_split_whose_sides_both_gain_is_kept():
    one = after_its_root(6)
    bound_entrants(one, [(11, 90), (40, 50), (12, 12)])
    assert one.bound == 40 and not one.candidates
    assert {node.decisions[0][1] for node in one.waiting} == {1}


def test_a_split_with_a_side_that_was_given_up_loses():
    one = after_its_root(4)
    bound_entrants(one, [(-60, 90), (20, 30)])
    assert one.bound == 20 and one.closed > CUTOFF


def test_a_strong_branching_that_is_shed_keeps_its_parents_bound(monkeypatch):
    one = after_its_root(4)
    one.give(0)
    monkeypatch.setattr(tree, "MOST_BYTES", 0)
    one.prune(CUTOFF)
    take_back(one, 50)
    assert one.is_full and one.bound == ROOT


@pytest.mark.slow
@given(st.data())
def test_no_order_of_answers_and_no_snapshot_loses_the_best_schedule(data):
    """That schedule costs `best`, and is on side 0 of every split. All others cost more."""
    one, best = Tree(VEHICLES, 1), 60.0
    for _ in range(30):
        while one.waiting and len(one.given[0]) < 8:
            one.give(0)
        if not one.given[0]:
            break
        one.given[0] = list(data.draw(st.permutations(one.given[0])))
        node = one.given[0][0]
        most = 2 * CUTOFF if any(side for *_, side in node.decisions) else best
        bound = data.draw(st.floats(min(node.bound, most), most))
        is_closed = bound >= CUTOFF or data.draw(st.integers(0, 9)) == 9
        take_back(one, bound, () if is_closed else SPLITS, data.draw(st.integers(0, 16)))
        one.prune(CUTOFF)
        stored, one = pack(one.state()), Tree(VEHICLES, 1)
        one.restore(unpack(stored))
        assert one.bound <= best
