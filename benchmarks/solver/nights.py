"""Made-up nights at a depot: trucks, chargers, a tariff, and in half of them limits in kW."""

import math
from pathlib import Path

import numpy as np

from evsched_dist.files.tables.table import to_csv

HEADER = (
    "id",
    "arrival",
    "due",
    "charge_low",
    "charge_likely",
    "charge_high",
    "power_kw",
    "weight",
)
TARIFFS = (  # when each price begins
    {"16:00": 0.48, "21:00": 0.13},
    {"08:00": 0.08, "16:00": 0.30, "21:00": 0.14},
    {"06:00": 0.22, "17:00": 0.35, "20:00": 0.22, "23:00": 0.10},
)
USEFUL_MINUTES = 720  # that a charger works in a night, by which the chargers are counted
OVERLOADED = 0.75  # of the usual chargers, and so of the usual limits in kW


def write_night(folder: Path, seed: int, is_overloaded: bool = False) -> tuple[Path, Path]:
    """The vehicles file and the site file."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(60, 111))
    arrival = rng.normal(1000, rng.uniform(70, 150), count).clip(660, 1380).round()
    due = rng.normal(1850, rng.uniform(50, 110), count).clip(1600, 2100).round()
    power = rng.choice([50, 100, 150], count, p=rng.dirichlet([3, 3, 2]))
    likely = (60 * rng.lognormal(4.9, 0.55, count).clip(15, 450) / power).clip(8, 420).round()
    weight = rng.choice([1, 3], count, p=[0.85, 0.15])
    columns = (arrival, due, (0.9 * likely).round(), likely, (1.2 * likely).round(), power, weight)
    rows = [(f"t{i + 1}", *map(int, row)) for i, row in enumerate(zip(*columns, strict=True))]
    changeover = int(rng.choice([5, 10]))
    share = rng.uniform(0.75, 1.05) * (OVERLOADED if is_overloaded else 1)
    chargers = math.ceil((likely + changeover).sum() / USEFUL_MINUTES * share)
    site = [f"chargers = {chargers}", f"changeover_minutes = {changeover}", "late_hour_price = 100"]
    if seed % 2:
        full = chargers * (power * likely).sum() / likely.sum()
        site += [f"limit_kw = {50 * round(full * rng.uniform(0.95, 1.2) / 50)}"]
        site += ['[[limit]]\nfrom = "17:00"\nto = "21:00"', f"limit_kw = {50 * round(full / 100)}"]
    tariff = TARIFFS[seed % len(TARIFFS)]
    for start, end in zip(tariff, [*tariff][1:] + [*tariff][:1], strict=True):
        site.append(f'[[price]]\nfrom = "{start}"\nto = "{end}"\nper_kwh = {tariff[start]}')
    folder.mkdir(parents=True, exist_ok=True)
    paths = folder / f"n{seed}.csv", folder / f"n{seed}.toml"
    paths[0].write_text(to_csv(HEADER, rows))
    paths[1].write_text("\n".join(site) + "\n")
    return paths
