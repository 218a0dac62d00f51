"""Plan a night at a depot, with a tariff and a limit in kW."""

from pathlib import Path

from evsched_dist import Settings, read_instance, solve

here = Path(__file__).parent
instance = read_instance(here / "trucks.csv", site=here / "depot.toml")
result = solve(instance, Settings(islands=4, generations=60, backend="inline"))

print(f"The energy costs {result.energy_cost:.2f}, and the peak is {result.peak_kw:.0f} kW")
for row in sorted(result.table(), key=lambda row: row["start_likely"]):
    print(instance.time_in_words(row["start_likely"]), row["id"], "on charger", row["subline"])
