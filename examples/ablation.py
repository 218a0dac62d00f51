"""Does the topology matter to the paper's GA? A small batch, with tests across its instances."""

from evsched_dist import run_batch

search = {
    "use": "default",
    "islands": 6,
    "island": [{"algorithm": "ga", "population": 20}],
    "bound": False,
    "evaluations": 10_000,
}
plan = {
    "max_active": 5,
    "imbalance": 0.4,
    "seeds": 2,
    "day": [{"type": 2, "vehicles": 40, "seed": range(1, 7)}],
    "config": [
        search | {"name": "apart", "migrants": 0},
        search | {"name": "linked", "topology": ["ring", "complete"]},
    ],
}
tables = run_batch(plan, "results/ablation-example", backend="inline")
for pair in tables.pairs:
    print(f"{pair['config']} against {pair['against']}: {pair['mean_change']:+.1%}", end=", ")
    print("Holm's p is", pair["holm_p_value"])
