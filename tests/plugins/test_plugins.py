import json
import shutil
from collections import Counter, defaultdict, deque
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from sites import random_site
from support import DAY, LIMITS, ROOT, inline, write_day

from evsched_dist import TFN, Decoder, InputError, Placement, Result, RunError, run_batch, solve
from evsched_dist.packing import pack, unpack
from evsched_dist.plugins.state import attributes_data, restore_attributes

EXAMPLES = ROOT / "examples"
FILES = [EXAMPLES / "own_crossover.py", EXAMPLES / "own_island.py"]
RUN = ("run", "day.csv", *LIMITS, "--backend", "inline", "--config", EXAMPLES / "plugins.toml")
NAMED = ("--plugin", "own_crossover.py", "--plugin", "own_island.py")
SMALL_GA = {"algorithm": "ga", "population": 6, "mutation": 0.5}


@pytest.fixture
def day(cli):
    write_day(".")
    for file in FILES:
        shutil.copy(file, ".")


def solved(island, *plugins, instance=DAY, generations=12):
    islands = (island, {"anneal_length": 3})
    settings = inline(islands=2, island=islands, generations=generations, migrate_every=2)
    return solve(instance, settings.overridden({"bound": False}), plugins=plugins)


@pytest.mark.slow
def test_a_resumed_run_is_the_whole_run_and_needs_the_same_code_named_again(cli, day):
    assert cli(*RUN, *NAMED, "--generations", 45, "--out", "whole")[0] == 0
    assert cli(*RUN, *NAMED, "--generations", 23, "--out", "halves")[0] == 0
    resume = ("run", "--resume", "--out", "halves", "--generations", 45)
    code, _, err = cli(*resume)
    assert (code, "--plugin FILE.py" in err) == (2, True)
    assert cli(*resume, *NAMED)[0] == 0
    for name in ("schedule.csv", "trace.csv", "migrations.csv"):
        assert Path("halves", name).read_text() == Path("whole", name).read_text()
    Path("own_island.py").write_text(FILES[1].read_text().replace("=60):", "=61):"))
    code, _, err = cli(*resume, *NAMED)
    assert (code, "the digest of the plug-in TabuSearch" in err) == (2, True)


@pytest.mark.slow
def test_a_stored_run_opens_without_its_code_and_holds_none(cli, day):
    cli(*RUN, *NAMED, "--generations", 3, "--out", "out")
    assert cli("verify", "out")[0] == cli("report", "out")[0] == 0
    assert Result.load("out").settings.plugins == ["TabuSearch", "order_crossover"]
    assert json.loads(Path("out/result.json").read_text())["format_version"] == 2
    assert not any(b"def step" in path.read_bytes() for path in Path("out").iterdir())


@numba.njit
def swap(order, rng):
    one, other = rng.integers(0, len(order)), rng.integers(0, len(order))
    order[one], order[other] = order[other], order[one]
    return order


def by_arrival(instance, rng):
    return np.argsort([vehicle.arrival + rng.random() for vehicle in instance.vehicles])


def one_at_a_time(instance, order):
    schedule, free = [], TFN(0, 0, 0)
    for vehicle in (instance.vehicles[index] for index in order):
        start = TFN(*(max(vehicle.arrival, corner) for corner in free))
        schedule.append(Placement(vehicle.id, vehicle.line, 1, start))
        free = start + vehicle.charge
    return schedule


class Counting:
    calls = 0

    def __init__(self, decoder, rng, step=1):
        self.step = step

    def __call__(self, first, second, rng):
        Counting.calls += self.step
        return second


@pytest.mark.slow
def test_an_operator_may_be_compiled_by_numba():
    results = [
        solved(SMALL_GA | {"mutation_operator": "plugin:swap"}, f) for f in (swap, swap.py_func)
    ]
    assert results[0].trace == results[1].trace != solved(SMALL_GA).trace


@pytest.mark.parametrize("island", [SMALL_GA, {"anneal_length": 2}, {"algorithm": "sample"}])
def test_a_seeding_rule_makes_the_first_population(island):
    def reverse(instance, rng):
        return np.arange(40)[::-1]

    result = solved(island | {"seeding_rule": "plugin:reverse"}, reverse, generations=0)
    rule = "paper" if "algorithm" in island else "idle"
    assert result.trace[0][2:] == pytest.approx(
        [Decoder(DAY, rule).cost(np.arange(40)[::-1])] * 2 + [0]
    )


@pytest.mark.slow
@pytest.mark.parametrize("island", [SMALL_GA, {"anneal_length": 2, "crossover": 1}])
def test_a_class_gets_its_options_and_crosses_at_a_site_too(island):
    Counting.calls = 0
    own = island | {"crossover_operator": "plugin:Counting", "options": {"step": 1000}}
    solved(own, Counting, instance=random_site(3))
    assert Counting.calls >= 1000 and Counting.calls % 1000 == 0


def test_what_a_plugin_decodes_counts_towards_the_evaluations():
    class Spender:
        def __init__(self, decoder, rng):
            self.decoder = decoder

        def __call__(self, instance, rng):
            self.decoder.costs([range(40)] * 9)
            return range(40)

    island = {"algorithm": "sample", "population": 5, "seeding_rule": "plugin:Spender"}
    result = solve(DAY, inline(islands=1, island=[island], evaluations=101), plugins=Spender)
    assert (result.generations, result.evaluations) == (2, 110)


def test_a_decoder_of_ones_own_gives_the_plan():
    island = SMALL_GA | {"decoder": "plugin:one_at_a_time", "seeding_rule": "plugin:by_arrival"}
    settings = inline(islands=1, island=[island], generations=4, bound=False)
    result = solve(DAY, settings, plugins=[one_at_a_time, by_arrival])
    order = np.argsort([placement.start.expected for placement in result.schedule])
    assert set(result.schedule) == set(one_at_a_time(DAY, order))
    assert Decoder(DAY, one_at_a_time).cost(order) == pytest.approx(result.objective)


def raises(first, second, rng):
    return 1 / 0


def runs_dry(first, second, rng):
    return next(iter(()))


def repeats(first, second, rng):
    return first // 2


def forgets(first, second, rng):
    pass


def all_at_once(instance, order):
    return [Placement(v.id, v.line, 1, TFN(*[v.arrival] * 3)) for v in instance.vehicles]


def numbers(instance, order):
    return order


class Hoarder:
    def __init__(self, decoder, rng):
        self.kept = {"file": Path()}

    step = receive = print


@pytest.mark.parametrize(
    ("key", "plugin", "message"),
    [
        ("crossover_operator", raises, r"ZeroDivisionError at test_plugins.py, line \d+"),
        ("crossover_operator", runs_dry, "StopIteration at test_plugins.py"),
        ("crossover_operator", repeats, "lacks vehicle 20"),
        ("crossover_operator", forgets, "40 whole numbers, not None"),
        ("mutation_operator", forgets, "missing 1 required"),
        ("decoder", all_at_once, "fails the verifier"),
        ("decoder", numbers, "returns a list of Placement"),
        ("algorithm", Hoarder, "attribute 'kept', which holds a PosixPath"),
        ("algorithm", forgets, "a class with the methods step and receive"),
    ],
)
def test_a_plugin_that_fails_is_named_with_the_cause(key, plugin, message):
    with pytest.raises(RunError, match=f"plugin:{plugin.__name__} failed on island 0: .*{message}"):
        solved(SMALL_GA | {key: f"plugin:{plugin.__name__}"}, plugin)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def TabuSearch(:", "cannot be loaded: SyntaxError"),
        ("\nimport absent_module", "ModuleNotFoundError at own_island.py, line 2"),
        ("raise SystemExit(0)", "cannot be loaded"),
        ("class TabuSerch: pass", "did you mean 'TabuSerch'"),
    ],
)
def test_a_file_that_cannot_be_used_is_bad_input(cli, day, text, message):
    Path("own_island.py").write_text(text)
    code, _, err = cli(*RUN, *NAMED, "--out", "out")
    assert (code, message in err, Path("out").exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("island", "message"),
    [
        ({"mutation_operator": "plugin:swap"}, "memetic algorithm cannot use"),
        ({"algorithm": "ga", "crossover_operator": "swap"}, "must be plugin:NAME"),
        ({"algorithm": "TabuSearch"}, "plugin:NAME, not 'TabuSearch'"),
        ({"algorithm": "plugin:Own", "decoder": "hold"}, "needs decoder paper, idle or chain"),
        ({"move_operator": "plugin:own", "decoder": "hold"}, "needs decoder chain"),
        ({"options": {"tenure": 5}}, "this island has none"),
    ],
)
def test_settings_that_cannot_work_are_refused(island, message):
    with pytest.raises(InputError, match=message):
        inline(island=[island])


@pytest.mark.slow
def test_a_batch_records_a_failing_plugin_and_refuses_changed_code(tmp_path):
    operators = ["plugin:order_crossover", "plugin:raises"]
    config = {
        "name": "paper",
        "generations": 3,
        "island": [SMALL_GA | {"crossover_operator": operators}],
    }
    plan, file = (
        {"day": [{"name": "day", "instance": DAY}], "config": [config]},
        tmp_path / "own.py",
    )
    file.write_text(FILES[0].read_text())
    runs = run_batch(plan, tmp_path / "out", plugins=[file, raises], backend="inline").runs
    assert [run["status"] for run in runs] == ["ok", "failed"]
    file.write_text(FILES[0].read_text().replace("first[begin", "second[begin"))
    with pytest.raises(InputError, match="another plan: the digest"):
        run_batch(plan, tmp_path / "out", plugins=[file, raises], backend="inline")


def test_attributes_come_back_as_they_were():
    rng, order = np.random.default_rng(1), np.arange(3, dtype=np.int32)
    values = {
        "moves": {(1, 2): np.float32(0.5), 2**70: frozenset("ab"), "when": TFN(1, 2, 3)},
        "queue": deque([np.int64(1), (None, b"x")], maxlen=4),
        "tables": [defaultdict(list, {1: [True]}), Counter("aab"), {7}],
    }
    before, after = SimpleNamespace(**values, rng=rng, order=order, best=[order]), SimpleNamespace()
    restore_attributes(after, unpack(pack(attributes_data(before, [rng]))), [rng])
    assert repr(after.queue) == repr(before.queue) and repr(after.tables) == repr(before.tables)
    assert after.moves == before.moves and after.order.dtype == np.int32
    assert after.rng is rng and after.best[0] is after.order
