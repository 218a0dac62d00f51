"""Small depots with variable power, as files, for tests and benchmarks."""

import random
import tempfile
from pathlib import Path

from evsched_dist import Settings, read_instance

SLOT = 15
SHORT = {"anneal_length": 3}
EVERY_DECODER = (SHORT, SHORT | {"decoder": "hold"}, SHORT | {"decoder": "idle"})
TERMS = 'format_version = 1\ncharging = "variable"\nmissing_kwh_price = 2\n'


def brief(**changes):
    usual = {"backend": "inline", "islands": 3, "island": EVERY_DECODER, "generations": 60}
    return Settings(**usual | changes)


def depot(vehicles, site, terms=TERMS, **hints):
    """From the text of the two files, or from a list of rows and the site's text."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "site.toml").write_text(terms + site)
        if isinstance(vehicles, str):
            (folder / "stays.csv").write_text(vehicles)
            vehicles = folder / "stays.csv"
        return read_instance(vehicles, site=folder / "site.toml", **hints)


def table(kind, **keys):
    return f"[[{kind}]]\n" + "".join(
        f"{key.strip('_')} = {value!r}\n" for key, value in keys.items()
    )


def random_depot(seed, is_on_slots=False, most_vehicles=4):
    """Each rule is there by chance. On slots, all times are whole slots and a changeover is one."""
    rng = random.Random(seed)

    def time(least, most):
        minute = rng.uniform(least, most)
        return SLOT * round(minute / SLOT) if is_on_slots else round(minute, rng.choice([0, 0, 1]))

    def period():
        start = time(0, 200)
        return {"from_": start, "to": start + time(20, 150)}

    def perhaps(share=0.4):
        return rng.random() < share

    names = [f"v{number}" for number in range(rng.randint(1, most_vehicles))]
    has_batteries, rows = perhaps(0.6), []
    for name in names:
        arrival, battery, power = time(0, 90), rng.choice([60, 150]), rng.choice([40, 60, 100])
        for _ in range(1 + perhaps()):
            due = arrival + time(20, 160)
            row = {"id": f"{name}-{len(rows)}", "vehicle": name, "arrival": arrival, "due": due}
            row |= {"energy_kwh": rng.choice([0, *range(10, 70, 7)]), "power_kw": power}
            row |= {"weight": rng.choice([1, 1, 1, 3, 0.05])}
            rows.append(row | ({"battery_kwh": battery} if has_batteries else {}))
            arrival = due + time(10, 40)
    count, changeover = rng.randint(1, 3), SLOT if is_on_slots else rng.choice([0, 5, 7.5, 20])
    keys = {"changeover_minutes": changeover, "charge_spread": rng.choice([[0, 0], [0.1, 0.2]])}
    options = [
        {"limit_kw": rng.choice([50, 90, 140])},
        {"peak_kw_price": rng.choice([0.1, 0.5]), "peak_so_far_kw": rng.choice([0, 40])},
        {"export_per_kwh": 0.04},
        {"margin_minutes": SLOT},
        {"least_kw": rng.choice([10, 25])},
        {"efficiency": 0.9},
        {"move_price": rng.choice([0.5, 8])},
        {"taper_soc": 0.7, "taper_power": 0.3} if has_batteries else {},
    ]
    for option in options:
        keys |= option if perhaps() else {}
    tables = [table("price", per_kwh=0.15)]
    tables += [
        table("price", **period(), per_kwh=rng.choice([-0.2, -0.05, 0.1, 0.3])) for _ in "ab"
    ]
    tables += [table("load", **period(), kw=rng.choice([-60, 30])) for _ in "ab" if perhaps()]
    tables += [table("limit", **period(), limit_kw=rng.choice([0, 45]))] * perhaps()
    tables += ["[meter]\nlimit_kw = 110\n"] * perhaps(0.3)
    if changeover and perhaps():
        tables += [table("crew", **period(), moves_at_once=1) for _ in range(rng.randint(1, 2))]
    if perhaps(0.5):
        circuits = [rng.choice([None, "cabinet", "fuse"]) for _ in range(count)]
        for number, circuit in enumerate(circuits):
            own = {"kw": rng.choice([50, 100])} | ({"circuit": circuit} if circuit else {})
            own |= {"vehicles": rng.sample(names, (len(names) + 1) // 2)} if perhaps() else {}
            tables.append(table("charger", name=f"C{number}", **own))
        tables += [table("circuit", name="fuse", limit_kw=90)] * any(circuits)
        tables += [table("circuit", name="cabinet", limit_kw=60, parent="fuse")] * (
            "cabinet" in circuits
        )
    else:
        keys["chargers"] = count
    return depot(rows, "".join([*(f"{key} = {value}\n" for key, value in keys.items()), *tables]))
