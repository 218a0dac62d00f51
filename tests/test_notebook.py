"""The public API as a notebook uses it."""

import inspect
import pydoc
import runpy
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from support import DAY, ROOT, inline

import evsched_dist
from evsched_dist import TFN, InputError, Result, Vehicle, plot, plugins, read_instance, solve

COLUMNS = {"line": [1, 2], "arrival": [0, 10.125], "due": [90, 100], "charge": [(5, 6, 7)] * 2}
VEHICLES = (Vehicle("0", 1, 0, 90, TFN(5, 6, 7)), Vehicle("1", 2, 10.125, 100, TFN(5, 6, 7)))


@pytest.fixture(scope="module")
def result():
    return solve(DAY, inline(generations=25, topology="complete"))


@pytest.mark.parametrize(
    "table",
    [
        COLUMNS,
        {name: np.array(cells, float) for name, cells in COLUMNS.items()},
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS).to_dict("records"),
        np.array(
            list(zip(*COLUMNS.values(), strict=True)),
            [*((n, "f8") for n in list(COLUMNS)[:3]), ("charge", "f8", 3)],
        ),
    ],
    ids=["lists", "arrays", "frame", "rows", "structured"],
)
def test_a_table_in_memory_is_read_as_a_file_is(table):
    assert read_instance(table, 3, 2 / 3).vehicles == VEHICLES


@pytest.mark.parametrize("as_arrays", [False, True])
def test_dates_durations_and_gaps(as_arrays):
    arrival = pd.to_datetime(["2026-03-02 08:00", "2026-03-02 09:30"]).as_unit("ns")
    frame = pd.DataFrame({"id": ["=a", "b"], "line": ["L1", "L3"], "arrival": arrival})
    frame["due"], frame["charge (h)"] = arrival + pd.Timedelta(hours=20), pd.Timedelta(minutes=90.5)
    frame["charging_since"] = [arrival[0], pd.NaT]
    table = {name: frame[name].to_numpy() for name in frame} if as_arrays else frame
    instance = read_instance(table, 3, 1)
    assert instance.origin == datetime(2026, 3, 2)
    assert [vehicle.row() for vehicle in instance.vehicles] == [
        ["=a", 1, 480, 1680, 90.5, 90.5, 90.5, 480],
        ["b", 3, 570, 1770, 90.5, 90.5, 90.5],
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (COLUMNS | {"due": [90, np.nan]}, "the table, row 3, column 'due'"),
        (COLUMNS | {"due": [90]}, "different lengths"),
        ({"line": [1]}, "missing column arrival"),
        (np.zeros((2, 4)), "not from array"),
        (VEHICLES, "not from"),
    ],
)
def test_a_bad_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        read_instance(table, 3, 1)


@pytest.mark.slow
def test_a_result_is_saved_whole_and_not_over_another(result, cli):
    result.save("out")
    loaded = Result.load("out")
    assert (loaded, loaded.instance, loaded.settings) == (result, DAY, result.settings)
    with pytest.raises(InputError, match="overwrite=True"):
        result.save("out")
    result.save("out", overwrite=True)
    assert cli("verify", "out")[0] == cli("report", "out")[0] == 0
    assert "Who found the records" in Path("out/report.html").read_text("utf-8")
    Path("out/trace.csv").write_text(Path("out/trace.csv").read_text().replace("\n10,", "\nten,"))
    with pytest.raises(InputError, match="trace.csv, row 6: the file is damaged"):
        Result.load("out")


def test_pandas_takes_the_tables(result):
    assert pd.DataFrame(result.trace).best.min() == pytest.approx(result.objective)
    assert set(pd.DataFrame(result.migrations).query("source == 0").target) == {1, 2, 3}
    minutes = pd.DataFrame(result.table()).expected_tardiness.sum()
    assert minutes / 60 == pytest.approx(result.objective, abs=1e-3)


def test_plots_go_onto_the_given_axes_alone(result):
    figure = Figure()
    kinds = ("schedule", "convergence", "diversity", "migrations")
    for kind, axes in zip(kinds, figure.subplots(4), strict=True):
        assert plot(result, kind, ax=axes) is axes and axes.has_data()
    assert len(figure.axes) == 4 and not figure.legends


@pytest.mark.parametrize("module", [evsched_dist, plugins])
def test_help_explains_every_public_name(module):
    text = pydoc.render_doc(module, renderer=pydoc.plaintext)
    for name in module.__all__:
        doc = inspect.cleandoc(getattr(module, name).__doc__)
        assert not doc.startswith(f"{name}(") and doc.splitlines()[0] in text, name


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_an_example_runs(script, cli, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert any(map(str.isdigit, capsys.readouterr().out))
