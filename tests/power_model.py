"""An integer model of plans with variable power, on slots of time, for HiGHS. It uses no code of
the search. Where all of a site's times are whole slots, and a changeover is one, it is exact."""

import math
from collections import defaultdict

import highspy
import numpy as np
from scipy.sparse import csr_array

from evsched_dist import TFN
from evsched_dist.model.circuit import chains_of
from evsched_dist.model.connection import Connection, PowerStep
from evsched_dist.model.metering import conditions_between
from evsched_dist.model.need import by_battery
from evsched_dist.model.power_verifier import room_in

SHARES = (0.25, 0.5, 0.25)


class SlotModel:
    """A stay holds a pool's charger for a run of slots, and the changeover ends the last one."""

    def __init__(self, instance, slot):
        self.instance, self.slot, self.site = instance, slot, instance.rules
        self.columns, self.rows = [], []
        needs, sublines = instance.needs, self.site.sublines_of(1)
        first = int(min(need.arrival for need in needs) // 15) * 15
        last = math.ceil(max(need.due for need in needs) / 15) * 15
        stretches = conditions_between(instance, {*range(first, last + 1, slot)})
        self.slots = {int(stretch.start // slot): stretch for stretch in stretches}
        assert len(self.slots) == len(stretches), "a rule changes within a slot"
        staffing = self.site.staffing
        are_alike = not (self.site.chargers.listed or staffing.shifts or staffing.move_price)
        self.pools = [sublines] if are_alike else [[subline] for subline in sublines]
        self.held, self.last, self.kwh = {}, {}, {}
        self.moves = defaultdict(lambda: self.column(staffing.move_price, 1))
        for need in needs:
            self.add_turn(need)
        self.add_chargers()
        for corner in range(3):
            self.add_corner(corner)

    def column(self, cost=0, most=np.inf, is_whole=False):
        self.columns.append((cost, most, is_whole))
        return len(self.columns) - 1

    def row(self, terms, least=-np.inf, most=np.inf):
        self.rows.append(([term for term in terms if term[0] is not None], least, most))

    def minutes(self, need, at, is_last=False):
        pause, margin = self.site.chargers.changeover_minutes, self.instance.terms.margin_minutes
        end = min((at + 1) * self.slot - pause * is_last, need.due - margin)
        return max(0, end - max(at * self.slot, need.arrival))

    def add_turn(self, need):
        pause, starts = self.site.chargers.changeover_minutes, []
        slots = range(int(need.arrival // self.slot), math.ceil((need.due + pause) / self.slot))
        for pool in (n for n, pool in enumerate(self.pools) if pool[0] in need.sublines):
            for at in slots:
                self.held[need.id, pool, at] = self.column(most=1, is_whole=True)
            for at in slots:
                held, before, after = (self.held.get((need.id, pool, at + n)) for n in (0, -1, 1))
                start = self.column(most=1)
                last = self.last[need.id, pool, at] = self.column(most=1)
                self.row([(held, 1), (before, -1), (start, -1)], most=0)
                self.row([(held, 1), (after, -1), (last, -1)], most=0)
                starts.append((start, 1))
                if at > slots[0]:
                    self.row(
                        [(start, 1), (self.moves[pool, at - 1], -len(self.pools[pool]))], most=0
                    )
                if at < slots[-1]:
                    self.row([(last, 1), (self.moves[pool, at], -len(self.pools[pool]))], most=0)
        self.row(starts, most=1)

    def add_chargers(self):
        users, moves = defaultdict(list), defaultdict(list)
        for (_, pool, at), held in self.held.items():
            users[pool, at].append((held, 1))
        for (pool, _), terms in users.items():
            self.row(terms, most=len(self.pools[pool]))
        for (_, at), move in self.moves.items():
            moves[at].append((move, 1))
        for at, terms in moves.items() if self.site.staffing.shifts else ():
            self.row(terms, most=self.slots[at].moves_at_once)

    def add_corner(self, corner):
        chargers, terms, share = self.site.chargers, self.instance.terms, SHARES[corner]
        needs, hours = {need.id: need for need in self.instance.needs}, self.slot / 60
        by_stay, by_group = defaultdict(list), defaultdict(list)
        for (name, pool, at), held in self.held.items():
            need, subline = needs[name], self.pools[pool][0]
            if not (minutes := self.minutes(need, at)):
                continue
            kw = min(need.power_kw, chargers.kw_of(subline) or np.inf)
            kwh = self.kwh[name, pool, at, corner] = self.column()
            lost = kw * (minutes - self.minutes(need, at, is_last=True)) / 60
            self.row(
                [(kwh, 1), (held, -kw * minutes / 60), (self.last[name, pool, at], lost)], most=0
            )
            if terms.least_kw:
                is_on = self.column(most=1, is_whole=True)
                self.row([(kwh, 1), (is_on, -kw * hours)], most=0)
                self.row([(kwh, 1), (is_on, -terms.least_kw * hours)], least=0)
            by_stay[name].append((at, kwh))
            circuit = chargers.listed[subline - 1].circuit if chargers.listed else None
            for group in (None, *chains_of(chargers.circuits).get(circuit, ())):
                by_group[group, at].append((kwh, 1))
        quarters = defaultdict(list)
        for at, stretch in self.slots.items():
            surplus_price = min(stretch.price, terms.export_per_kwh)
            from_roof = self.column(share * surplus_price, max(0, -stretch.building_kw) * hours)
            bought = self.column(share * stretch.price)
            self.row([*by_group[None, at], (from_roof, -1), (bought, -1)], 0, 0)
            self.row(by_group[None, at], most=room_in(self.instance, stretch) * hours)
            for number, circuit in enumerate(chargers.circuits):
                self.row(by_group[number, at], most=circuit.limit_kw * hours)
            quarters[at * self.slot // 15].append((bought, max(0, stretch.building_kw) * hours))
        above = self.column(share * terms.peak_kw_price)
        for parts in quarters.values():
            room = terms.peak_so_far_kw - 4 * sum(building for _, building in parts)
            self.row([*((bought, 4) for bought, _ in parts), (above, -1)], most=room)
        for stays in by_battery(self.instance.needs):
            self.add_battery(corner, stays, by_stay)

    def add_battery(self, corner, stays, by_stay):
        terms, changes, used = self.instance.terms, [], 0.0
        for need, following in zip(stays, [*stays[1:], None], strict=True):
            used += need.kwh[corner]
            for _, kwh in sorted(by_stay[need.id]):
                changes.append((kwh, terms.efficiency))
                if terms.has_taper:
                    fall = need.power_kw * (1 - terms.taper_power) / (1 - terms.taper_soc)
                    soc_without = need.target_soc - used / need.battery_kwh
                    most = need.power_kw - fall * (soc_without - terms.taper_soc)
                    gains = defaultdict(float, {c: fall * k / need.battery_kwh for c, k in changes})
                    gains[kwh] += 60 / self.slot
                    self.row([*gains.items()], most=max(most, 0))
            self.row(changes, most=used)
            changes = [
                *changes,
                (self.column(SHARES[corner] * terms.missing_kwh_price * need.weight), 1),
            ]
            may_lack = need.battery_kwh - following.kwh[corner] if following else 0
            self.row(changes, least=used - may_lack)

    def solve(self, seconds, start=None):
        """The best plan found, or None, and whether it is this model's optimum.

        `start` has the keys of `held` that a plan to begin from holds.
        """
        entries = [(n, *term) for n, row in enumerate(self.rows) for term in row[0]]
        rows, columns, values = zip(*entries, strict=True)
        matrix = csr_array((values, (rows, columns)), (len(self.rows), len(self.columns)))
        cost, most, is_whole = np.array(self.columns, float).T
        limits = np.array([row[1:] for row in self.rows], float).T
        highs, size = highspy.Highs(), len(cost)
        highs.silent()
        highs.setOptionValue("time_limit", float(seconds))
        highs.setOptionValue("mip_rel_gap", 1e-6)
        highs.addVars(size, np.zeros(size), most)
        highs.changeColsCost(size, np.arange(size), cost)
        highs.changeColsIntegrality(size, np.arange(size), is_whole.astype(np.uint8))
        highs.addRows(
            len(self.rows), *limits, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )
        if start is not None:
            is_held = [float(key in start) for key in self.held]
            highs.setSolution(len(is_held), np.array([*self.held.values()]), np.array(is_held))
        highs.run()
        found = highs.getSolution()
        is_optimum = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return self.plan_of(found.col_value) if found.value_valid else None, is_optimum

    def plan_of(self, values):
        runs, free, plan = defaultdict(list), defaultdict(int), {}
        for (name, pool, at), held in self.held.items():
            if values[held] > 0.5:
                runs[name].append((at, pool))
        needs, pause = {n.id: n for n in self.instance.needs}, self.site.chargers.changeover_minutes
        for name in sorted(runs, key=runs.get):
            need, (first, pool), last = needs[name], runs[name][0], runs[name][-1][0]
            plug_in = max(first * self.slot, need.arrival)
            plug_out = min((last + 1) * self.slot - pause, need.due)
            subline = next(one for one in self.pools[pool] if free[one] <= first)
            free[subline], steps = last + 1, []
            for at in range(first, last + 1):
                if minutes := self.minutes(need, at, at == last):
                    kwh = [values[self.kwh[name, pool, at, corner]] for corner in range(3)]
                    start = max(at * self.slot, need.arrival)
                    kw = TFN(*(60 * one / minutes if one > 1e-5 else 0.0 for one in kwh))
                    steps.append(PowerStep(start, start + minutes, kw))
            if plug_in <= plug_out:
                plan[name] = Connection(name, subline, plug_in, plug_out, tuple(steps))
        return tuple(plan.get(name, Connection(name)) for name in needs)
