"""docs/model.md as one dense program. It takes plain arrays and imports nothing of gridcascade."""

import zlib

import numpy as np

WATT, MASK = 1e-6, 2**64 - 1


def draw(seed, trial, purpose, index):
    """SplitMix64, keyed by each of the four in turn."""
    z = 0
    for key in (seed, zlib.crc32(purpose.encode()), trial, index):
        z = (z + (int(key) + 1) * 0x9E3779B97F4A7C15) & MASK
        z = ((z ^ z >> 30) * 0xBF58476D1CE4E5B9) & MASK
        z = ((z ^ z >> 27) * 0x94D049BB133111EB) & MASK
        z ^= z >> 31
    return (z >> 11) / 2**53


def joined(n, tails, heads):
    """Whether each pair of vertices is connected."""
    reach = np.eye(n)
    reach[tails, heads] = reach[heads, tails] = 1
    for _ in range(n.bit_length()):
        reach = np.minimum(reach @ reach, 1)
    return reach > 0


def fill(need, share, room):
    """Split ``need`` by ``share``, giving none more than its ``room``."""
    taken, room = np.zeros(len(share)), np.maximum(room, 0)
    while (free := (share > 0) & (taken < room)).any() and need - taken.sum() > 1e-10:
        taken = np.minimum(taken + free * share * (need - taken.sum()) / share[free].sum(), room)
    return taken


class Oracle:
    """``policy(oracle)`` returns None, or the lines to open and each bus's supply and demand."""

    def __init__(self, grid, point, capacity, model, seed, trial):
        self.model, self.seed, self.trial, self.capacity = model, seed, trial, capacity
        self.n, lines, gens, self.links = grid.n_buses, grid.lines, grid.generators, grid.links
        self.tail, self.head = lines.from_bus, lines.to_bus
        self.b, self.shift = grid.base_mva / lines.reactance_pu, np.radians(lines.shift_deg)
        # Each generator and each load supplies or consumes; only supplying generators move.
        self.at, mw = np.r_[gens.bus, : self.n], np.r_[point.generator_mw, -grid.buses.load_mw]
        self.supply, self.demand = np.maximum(mw, 0), np.maximum(-mw, 0)
        self.moves = np.r_[point.generator_mw >= 0, np.zeros(self.n, bool)]
        self.low, self.high = (
            np.r_[limit, np.zeros(self.n)] for limit in (gens.min_mw, gens.max_mw)
        )
        self.absorbed, self.link_on = point.absorbed_mw.copy(), point.link_on.copy()
        self.closed, self.heat = np.ones(len(self.b), bool), np.zeros(len(self.b))
        self.held, self.standby, self.exposed = set(), set(), set()
        self.lost = dict.fromkeys(("outage", "overload", "hidden", "policy"), 0.0)
        self.now, self.rounds, self.log, self.total = 0.0, 0, [], self.demand.sum()
        self.settle("outage")

    def by_bus(self, values):
        return np.bincount(self.at, values, self.n)

    def link_mw(self):
        links, on = self.links, self.link_on
        brought = np.bincount(links.to_bus, links.injection_mw * on, self.n)
        return brought - np.bincount(links.from_bus, links.withdrawal_mw * on, self.n)

    def settle(self, cause):
        """Steps 2 to 4."""
        before, links = self.demand.sum(), self.links
        self.same = same = joined(self.n, self.tail[self.closed], self.head[self.closed])
        share = self.high * self.moves * (self.model["balancing"] == "participation")
        reach = same @ self.by_bus(
            np.where(share > 0, np.maximum(self.high, self.supply), self.supply)
        )
        takes = same @ (self.by_bus(self.demand) + self.absorbed)
        for _ in self.link_on:
            imports, on = same @ self.link_mw(), self.link_on
            ends = np.r_[self.tail[self.closed], links.from_bus[on]]
            linked = joined(self.n, ends, np.r_[self.head[self.closed], links.to_bus[on]])
            ok = (imports <= takes + WATT) & (-imports <= reach + WATT) & (linked @ (reach > WATT))
            self.link_on = on & ok[links.from_bus] & ok[links.to_bus]
        alive = np.zeros(self.n, bool)
        for buses in np.unique(same, axis=0):
            inside, imports, take = buses[self.at], self.link_mw()[buses].sum(), takes[buses][0]
            short = take - imports - self.supply[inside].sum()
            room = self.high - self.supply if short > 0 else self.supply - self.low
            self.supply += np.sign(short) * fill(abs(short), share * inside, room)
            made = self.supply[inside].sum()
            if made > max(take - imports, 0):
                self.supply[inside] *= max(take - imports, 0) / made
            elif take:
                self.demand[inside] *= max(made + imports, 0) / take
                self.absorbed[buses] *= max(made + imports, 0) / take
            has_link = (self.link_on & (buses[links.from_bus] | buses[links.to_bus])).any()
            alive[buses] = has_link or self.supply[inside].sum() > WATT
        self.lost[cause] += before - self.demand.sum()
        incidence = np.eye(self.n)[self.tail] - np.eye(self.n)[self.head]
        b = self.b * self.closed * alive[self.tail]
        injection = self.by_bus(self.supply - self.demand) - self.absorbed + self.link_mw()
        matrix = incidence.T * b @ incidence + np.where(alive, same, np.eye(self.n)) * 100
        angle = np.linalg.solve(matrix, injection + incidence.T @ (b * self.shift))
        self.flow = b * (incidence @ angle - self.shift)
        self.loading = abs(self.flow) / np.maximum(self.capacity, WATT)
        self.over = abs(self.flow) > self.capacity * (1 + self.model["tolerance"]) + WATT

    def cut(self, factor, cause):
        self.lost[cause] += self.demand @ (1 - factor)
        self.demand = self.demand * factor

    def act(self, lines, supply, demand, reclose=False):
        """Open lines, and turn buses down to these values. Whether that changed anything."""
        lines = [line for line in lines if self.closed[line]]
        fall, now = self.by_bus(self.supply) - supply, self.by_bus(self.demand)
        factor = np.minimum(np.divide(demand, now, out=np.ones(self.n), where=now > 0), 1)
        if not lines and fall.max() < 1e-9 and (now - demand).max() < 1e-9:
            return False
        for bus in np.flatnonzero(fall > 0):
            for floor in (*np.where(self.moves, [self.high, self.low], np.inf), 0):
                room = self.supply - floor
                taken = fill(fall[bus], self.supply * (self.at == bus), room)
                self.supply, fall[bus] = self.supply - taken, fall[bus] - taken.sum()
        left, was = (self.same @ self.by_bus(self.demand * f) for f in (factor[self.at], 1))
        self.absorbed *= np.divide(left, was, out=np.ones(self.n), where=was > 0)
        self.cut(factor[self.at], "policy")
        self.closed[lines] = False
        self.held |= set(lines)
        self.standby |= set(lines) if reclose else set()
        self.log += [(self.now, "policy", line) for line in sorted(lines)]
        self.settle("policy")
        self.standby = {s for s in self.standby if self.same[self.tail[s], self.head[s]]}
        return True

    def vary(self, level, level_sd, bus_sd, whole_demand):
        rng = np.random.default_rng([self.seed, self.trial, zlib.crc32(b"demand")])
        z = rng.standard_normal(self.n + 1)
        factor = (max(level + level_sd * z[0], 0) * np.maximum(1 + bus_sd * z[1:], 0))[self.at]
        for buses in np.unique(self.same, axis=0):
            moving = buses[self.at] & self.moves
            rise = (self.demand * (factor - 1))[buses[self.at]].sum()
            room = self.high - self.supply if rise > 0 else self.supply
            taken = fill(abs(rise), self.supply * moving, room)
            taken += fill(abs(rise) - taken.sum(), (room - taken) * moving, room - taken)
            self.supply += np.sign(rise) * taken
        self.demand, self.total = self.demand * factor, whole_demand @ factor
        self.lost["policy"] = self.total - self.demand.sum()
        self.settle("outage")

    def fail(self, by_cause):
        """Step 1 for lines that fail, with the standby lines that close because of them."""
        failing = [line for lines in by_cause.values() for line in lines]
        self.closed[failing] = False
        self.exposed |= {*self.tail[failing], *self.head[failing]}
        closing = []
        for line in sorted(self.standby, key=lambda line: (-self.capacity[line], line)):
            same = joined(self.n, self.tail[self.closed], self.head[self.closed])
            if not same[self.tail[line], self.head[line]]:
                self.closed[line] = True
                closing.append(line)
        self.held, self.standby = self.held - set(closing), self.standby - set(closing)
        for cause, lines in ({"reclose": closing} | by_cause).items():
            self.log += [(self.now, cause, line) for line in sorted(lines)]
        self.settle(next((cause for cause, lines in by_cause.items() if lines), "outage"))

    def strike(self, lines, buses, generators):
        gone = np.isin(self.at, buses) | np.isin(np.arange(len(self.at)), generators)
        self.cut(~gone, "outage")
        self.supply[gone], self.moves[gone], self.absorbed[buses] = 0, False, 0
        lines = {*lines, *np.flatnonzero(np.isin(self.tail, buses) | np.isin(self.head, buses))}
        self.held, self.standby = self.held - lines, self.standby - lines
        self.fail({"outage": [line for line in lines if self.closed[line]]})

    def next_trip(self):
        """Step 6: the delay, and the lines by cause."""
        model, over, delay = self.model, np.flatnonzero(self.over), 0.0

        def chosen(lines, purpose, chance):
            return [i for i in lines if draw(self.seed, self.trial, purpose, i) < chance[i]]

        if model["relay"] == "probabilistic":
            lower = model["lower"]
            chance = (self.loading - lower) / (1.5 - lower)
            over = chosen(over if lower >= 1 else np.flatnonzero(chance > 0), "relay", chance)
        elif model["relay"] == "inverse_time" and len(over):
            due = np.maximum(7.5 - self.heat[over], 0) / (self.loading[over] - 1)
            delay, over = due.min(), over[due <= due.min() * (1 + 1e-8) + 1e-12]
        beside = np.isin(self.tail, list(self.exposed)) | np.isin(self.head, list(self.exposed))
        chance = np.full(len(beside), model["hidden_failure"])
        hidden = chosen(np.flatnonzero(beside & self.closed), "hidden", chance)
        if not hidden:
            self.exposed = set()
        elif delay:
            over, delay = [], 0.0
        return delay, {"overload": list(over), "hidden": [i for i in hidden if i not in over]}

    def run(self, outages, policy, delay_s, drop_stale):
        """``outages`` are (time, lines, buses, generators). Returns the overloads left."""
        queue, changed, idle = [(time_s, "outage", rest) for time_s, *rest in outages], False, 0
        while queue:
            time_s, kind, what = event = min(queue, key=lambda event: event[0])
            if time_s > self.model["horizon_s"]:
                return int(self.over.sum()) * any(kind == "trip" for _, kind, _ in queue)
            queue = [other for other in queue if other is not event]
            passed, self.now = time_s - self.now, time_s
            warmed = self.heat + (self.loading - 1) * passed
            self.heat = np.where(self.over, warmed, self.heat * np.exp(-passed / 60))
            changed = True
            if kind == "outage":
                self.strike(*what)
            elif kind == "trip":
                self.rounds, self.exposed = self.rounds + 1, set()
                self.fail(what)
            else:
                stale = drop_stale and what[1].any() and not (what[1] & self.over).any()
                changed = not stale and self.act(*what[0])
            idle = 0 if changed else idle + 1
            while (
                idle < 2
                and all(kind != "order" for _, kind, _ in queue)
                and (order := policy(self))
            ):
                if delay_s:
                    queue.append((self.now + delay_s, "order", (order, self.over)))
                elif not self.act(*order):
                    break
            if changed:
                delay, lines = self.next_trip()
                queue = [event for event in queue if event[1] != "trip"]
                queue += [(self.now + delay, "trip", lines)] * any(lines.values())
        return 0
