"""A whole island of one's own. Run this file, or give it to `evsched-dist run --plugin`."""

from collections import Counter, deque

import numpy as np

from evsched_dist import Instance, Settings, generate_day, solve


class TabuSearch:
    """Moves one vehicle in the order at each step, and then leaves it alone for a while."""

    def __init__(self, decoder, rng, tenure=7, neighbours=60):
        self.decoder, self.rng, self.neighbours = decoder, rng, neighbours
        self.order = np.argsort([vehicle.due for vehicle in decoder.instance.vehicles])
        self.best_cost = decoder.cost(self.order)
        self.tabu = deque(maxlen=tenure)

    def step(self):
        moves = self.rng.integers(len(self.order), size=(self.neighbours, 2))
        moved = self.order[moves[:, 0]]
        orders = [
            np.insert(np.delete(self.order, source), target, self.order[source])
            for source, target in moves
        ]
        costs = self.decoder.costs(orders)
        is_allowed = ~np.isin(moved, self.tabu) | (costs < self.best_cost)
        chosen = np.where(is_allowed, costs, np.inf).argmin()
        self.order, self.best_cost = orders[chosen], min(self.best_cost, costs[chosen])
        self.tabu.append(moved[chosen])
        return self.order

    def receive(self, order):
        if (cost := self.decoder.cost(order)) < self.best_cost:
            self.order, self.best_cost = order, cost
            self.tabu.clear()


if __name__ == "__main__":
    instance = Instance(generate_day(2, 40, seed=5), max_active=4, imbalance=0.5)
    tabu = {"algorithm": "plugin:TabuSearch", "options": {"tenure": 5}}
    settings = Settings(islands=2, island=[tabu, {}], generations=60, backend="inline")
    result = solve(instance, settings, plugins=[TabuSearch])
    print(f"E[T] is {result.expected_tardiness_hours:.2f} h")
    print("Its immigrants:", Counter(one.fate for one in result.migrations if one.target == 0))
