"""Made-up nights and weeks at depots whose chargers vary their power."""

import math
from pathlib import Path

import numpy as np

from benchmarks.solver.nights import TARIFFS
from evsched_dist.files.tables.table import to_csv

TERMS = ['charging = "variable"', "charge_spread = [0.1, 0.2]", "missing_kwh_price = 2"]
USEFUL_MINUTES = 780  # that a charger works in a night, by which the chargers are counted


def _hourly(kind: str, key: str, values: np.ndarray, minutes: int = 60) -> list[str]:
    return [
        f"[[{kind}]]\nfrom = {minutes * number}\nto = {minutes * (number + 1)}\n{key} = {value:.4f}"
        for number, value in enumerate(values)
    ]


def _market(rng: np.random.Generator, days: int) -> list[str]:
    hours = np.arange(24 * days) % 24
    shape = sum(
        size * np.exp(-(((hours - at) / 2.5) ** 2))
        for at, size in ((8, 0.05), (13, -0.04), (19, 0.1))
    )
    return _hourly("price", "per_kwh", 0.14 + shape + rng.normal(0, 0.008, len(hours)))


def _building(rng: np.random.Generator, days: int, kw: float) -> list[str]:
    hours = np.arange(96 * days) / 4 % 24
    used = 0.5 + 0.5 * ((hours > 6) & (hours < 18)) + rng.normal(0, 0.04, len(hours))
    roof = 1.8 * np.cos((hours - 12.5) / 13 * np.pi).clip(0) * (abs(hours - 12.5) < 6.5)
    return _hourly("load", "kw", kw * (used - roof), 15)


def _written(folder: Path, name: str, header: list[str], rows: list, site: list[str]) -> tuple:
    folder.mkdir(parents=True, exist_ok=True)
    paths = folder / f"{name}.csv", folder / f"{name}.toml"
    paths[0].write_text(to_csv(header, rows))
    paths[1].write_text("\n".join(site) + "\n")
    return paths


def write_night(
    folder: Path, seed: int, count: int | None = None, has_own_chargers: bool = False
) -> tuple[Path, Path]:
    """The vehicles file and the site file. Seeds take turns at a peak charge, limits and a roof."""
    rng = np.random.default_rng(seed)
    count = count or int(rng.integers(60, 111))
    arrival = rng.normal(1000, rng.uniform(70, 150), count).clip(660, 1380).round()
    due = rng.normal(1850, rng.uniform(50, 110), count).clip(1600, 2100).round()
    power = rng.choice([50, 100, 150], count, p=rng.dirichlet([1, 3, 3]))
    energy = np.minimum(rng.lognormal(4.9, 0.55, count).clip(15, 450), 5 * power).round(1)
    weight = rng.choice([1, 3], count, p=[0.85, 0.15])
    columns = zip(*(one.tolist() for one in (arrival, due, energy, power, weight)), strict=True)
    rows = [(f"t{number}", *row) for number, row in enumerate(columns, 1)]
    changeover = int(rng.choice([5, 10]))
    minutes = (1.2 * 60 * energy / power + changeover).sum()
    chargers = math.ceil(minutes / USEFUL_MINUTES * rng.uniform(0.8, 1.15))
    mean_kw = energy.sum() / USEFUL_MINUTES * 60
    site = [*TERMS, f"chargers = {count if has_own_chargers else chargers}"]
    site.append(f"changeover_minutes = {changeover}")
    if seed % 3 == 1:
        site += [f"limit_kw = {50 * round(mean_kw * rng.uniform(1.3, 1.7) / 50)}"]
        site += ['[[limit]]\nfrom = "17:00"\nto = "21:00"', f"limit_kw = {round(0.7 * mean_kw)}"]
    else:
        site.append(f"peak_kw_price = {rng.uniform(0.3, 0.8):.3f}")
    if seed % 3 == 2:
        site += [f"peak_so_far_kw = {round(mean_kw / 2)}", "export_per_kwh = 0.04"]
        site += [f"[meter]\nlimit_kw = {round(1.8 * mean_kw)}", *_building(rng, 2, mean_kw / 4)]
    if seed % 2:
        site += _market(rng, 2)
    else:
        tariff = TARIFFS[seed // 6 % len(TARIFFS)]
        for start, end in zip(tariff, [*tariff][1:] + [*tariff][:1], strict=True):
            site.append(f'[[price]]\nfrom = "{start}"\nto = "{end}"\nper_kwh = {tariff[start]}')
    header = ["id", "arrival", "due", "energy_kwh", "power_kw", "weight"]
    return _written(folder, f"night{seed}-{count}", header, rows, site)


def write_tapered_night(folder: Path, seed: int) -> tuple[Path, Path]:
    """A night of `write_night` whose last fifth of each battery fills ever more slowly."""
    vehicles, site = write_night(folder, seed)
    header, *rows = vehicles.read_text().splitlines()
    vehicles.write_text("\n".join([f"{header},battery_kwh", *(f"{row},600" for row in rows)]))
    site.write_text("taper_soc = 0.8\ntaper_power = 0.25\n" + site.read_text())
    return vehicles, site


def write_week(folder: Path, seed: int, vehicles: int, chargers: int) -> tuple[Path, Path]:
    """Each vehicle is in every night, and on a third of the days at noon too."""
    rng, rows = np.random.default_rng(seed), []
    for vehicle in range(1, vehicles + 1):
        for day in range(7):
            stays = [(rng.integers(660, 760), rng.integers(780, 840))] * (rng.random() < 1 / 3)
            stays.append((rng.integers(900, 1260), rng.integers(1700, 1900)))
            for arrival, due in stays:
                kwh = round(rng.uniform(60, 320) / len(stays), 1)
                times = (1440 * day + arrival, 1440 * day + due)
                rows.append((f"v{vehicle}-{len(rows)}", f"v{vehicle}", *times, kwh, 500, 150))
    site = [*TERMS, f"chargers = {chargers}", "changeover_minutes = 10", "peak_kw_price = 3.5"]
    site += ["export_per_kwh = 0.04", f"[meter]\nlimit_kw = {22 * vehicles}"]
    site += [*_building(rng, 8, 4 * vehicles), *_market(rng, 8)]
    header = ["id", "vehicle", "arrival", "due", "energy_kwh", "battery_kwh", "power_kw"]
    return _written(folder, f"week{seed}-{vehicles}", header, rows, site)
