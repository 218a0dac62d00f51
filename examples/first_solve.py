"""Plan a small day that is given as arrays, store the result and draw it."""

import numpy as np

from evsched_dist import Result, Settings, plot, read_instance, solve

rng = np.random.default_rng(1)
arrival, likely = rng.integers(420, 600, 30), rng.integers(60, 240, 30)  # minutes
vehicles = {
    "line": rng.integers(1, 4, 30),
    "arrival": arrival,
    "due": arrival + 360,
    "charge": np.outer(likely, [0.9, 1, 1.2]),  # low, likely and high
}
instance = read_instance(vehicles, max_active=3, imbalance=2 / 3)

result = solve(instance, Settings(islands=4, generations=60, backend="inline"), seed=1)
print(f"E[T] is {result.expected_tardiness_hours:.2f} h")
print(f"No plan is below {result.lower_bound_hours:.2f} h")

result.save("results/first-solve", overwrite=True)
plot(Result.load("results/first-solve"), "schedule").figure.savefig("results/first-solve/plan.pdf")
