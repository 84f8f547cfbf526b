"""Seeded pypowsybl networks with every element that carries power or limits it."""

import numpy as np
import pandas as pd
import pypowsybl as pb

from tests.readers.owners import mesh

KV = {"H": 380, "L": 110, "T": 20}


def frame(index="id", **columns):
    return pd.DataFrame(columns).set_index(index)


class _Maker:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.u = self.rng.uniform
        self.n = pb.network.create_empty(f"random{seed}")
        self.high, self.low = ([f"{k}{i}" for i in range(self.rng.integers(4, 7))] for k in "HL")
        self.limited = []

    def pick(self, items):
        return items[self.rng.integers(len(items))]

    def at(self, bus, side=""):
        return {f"voltage_level{side}_id": f"V{bus[:2]}", f"bus{side}_id": bus}

    def buses(self):
        n, names = self.n, [*self.high, *self.low, "T0"]
        n.create_substations(id="S", country="FR")
        for bus in names:
            level = {"substation_id": "S", "topology_kind": "BUS_BREAKER", "nominal_v": KV[bus[0]]}
            n.create_voltage_levels(id=f"V{bus}", **level)
            n.create_buses(id=bus, voltage_level_id=f"V{bus}")
        for bus, is_open in (("L1", False), ("H2", True)):
            n.create_buses(id=f"{bus}b", voltage_level_id=f"V{bus}")
            ends = {"bus1_id": bus, "bus2_id": f"{bus}b", "voltage_level_id": f"V{bus}"}
            n.create_switches(id=f"switch{bus}", kind="BREAKER", open=is_open, **ends)

    def lines(self):
        n, u = self.n, self.u
        pairs = [*mesh(self.rng, self.high), *mesh(self.rng, self.low), ("H2b", "H0")]
        for at, (a, b) in enumerate(pairs):
            ohms = KV[a[0]] ** 2 / 100
            ends = {key: u(0, 0.02 if key[0] == "b" else 1e-3) / ohms for key in ("g1", "b1", "b2")}
            z = {"r": u(0, 0.01) * ohms, "x": u(0.02, 0.1) * ohms}
            n.create_lines(id=f"line{at}", **self.at(a, 1), **self.at(b, 2), **z, **ends, g2=0)
            self.limited += [(f"line{at}", "ONE"), (f"line{at}", "TWO")]
        n.update_lines(id=f"line{self.rng.integers(len(pairs) - 1)}", **self.opened(2))

    def opened(self, sides):
        return {f"connected{self.rng.integers(sides) + 1}": False}

    def taps(self, unit, side=None):
        """A ratio and a phase changer whose steps also change the impedance, each perhaps."""
        u, where = self.u, {"side": [side]} if side else {}
        for kind in ("ratio", "phase"):
            if u() < 0.4:
                continue
            steps = {key: u(-10, 10, 3) for key in "rxgb"} | {"rho": np.sort(u(0.98, 1.02, 3))}
            head = {"tap": [self.rng.integers(3)], "low_tap": 0, "regulating": False, **where}
            if kind == "phase":
                steps["alpha"], head["regulation_mode"] = np.sort(u(-3, 3, 3)), "CURRENT_LIMITER"
            else:
                head["oltc"] = False
            create = getattr(self.n, f"create_{kind}_tap_changers")
            create(frame(id=[unit], **head), frame(id=[unit] * 3, **steps))

    def transformers(self):
        n, u = self.n, self.u
        for at in range(3):
            a, b = [self.pick(self.high), self.pick(self.low)][:: self.pick([1, -1])]
            ohms = KV[b[0]] ** 2 / 100
            n.create_2_windings_transformers(
                **{"id": f"two{at}", **self.at(a, 1), **self.at(b, 2)},
                **{"rated_u1": KV[a[0]] * u(0.98, 1.02), "rated_u2": KV[b[0]] * u(0.98, 1.02)},
                **{"r": u(0, 3e-3) * ohms, "x": u(0.05, 0.1) * ohms},
                **{"g": u(0, 1e-3) / ohms, "b": -u(0, 0.01) / ohms},
            )
            self.taps(f"two{at}")
            self.limited += [(f"two{at}", "ONE"), (f"two{at}", "TWO")]
        for at in range(2):
            legs, ohms = {"rated_u0": self.pick([380, 400])}, 380**2 / 100
            for k, bus in enumerate((self.pick(self.high), self.pick(self.low), "T0"), 1):
                legs |= self.at(bus, k) | {f"rated_u{k}": KV[bus[0]] * u(0.98, 1.02)}
                legs |= {f"r{k}": u(0, 2e-3) * ohms, f"x{k}": u(0.02, 0.08) * ohms}
                legs |= {f"g{k}": u(0, 1e-3) / ohms, f"b{k}": -u(0, 0.005) / ohms}
            n.create_3_windings_transformers(id=f"three{at}", **legs)
            self.taps(f"three{at}", self.pick(["ONE", "TWO", "THREE"]))
            self.limited += [(f"three{at}", side) for side in ("ONE", "TWO", "THREE")]
        if u() < 0.5:
            n.update_2_windings_transformers(id="two0", **self.opened(2))
        if u() < 0.5:
            n.update_3_windings_transformers(id="three0", **self.opened(3))

    def boundary(self):
        n, u, ohms = self.n, self.u, 380**2 / 100
        n.create_substations(id="neighbour", country="DE")
        level = {"substation_id": "neighbour", "topology_kind": "BUS_BREAKER", "nominal_v": 380}
        n.create_voltage_levels(id="VH9", **level)
        n.create_buses(id="H9", voltage_level_id="VH9")
        n.create_lines(id="back", **self.at("H9", 1), **self.at("H3", 2), r=1, x=u(20, 60))
        for name, bus, key in (
            ("half1", "H1", "X1"),
            ("half2", "H9", "X1"),
            ("abroad", "H2", "X2"),
        ):
            power = {"p0": u(-30, 30) * (key == "X2"), "q0": u(-5, 5) * (key == "X2")}
            z = {"r": u(0, 0.005) * ohms, "x": u(0.01, 0.05) * ohms, "g": 0, "b": u(0, 0.02) / ohms}
            n.create_boundary_lines(id=name, pairing_key=key, **self.at(bus), **power, **z)
            self.limited.append((name, "NONE"))
        n.create_tie_lines(id="tie", boundary_line1_id="half1", boundary_line2_id="half2")

    def injections(self):
        n, u = self.n, self.u
        for at, bus in enumerate(("H0", "L2", "L2", self.pick(self.high))):
            n.create_generators(
                **{
                    "id": f"gen{at}",
                    **self.at(bus),
                    "min_p": 0,
                    "max_p": 900 - at,
                    "target_q": u(0, 5),
                },
                **{"target_p": u(10, 60), "target_v": KV[bus[0]] * u(1, 1.02)},
                voltage_regulator_on=at in (0, 2),
            )
        n.update_generators(id="gen3", connected=u() < 0.7)
        for at, bus in enumerate((*self.high, *self.low, "T0", "L1b", "H2b")):
            n.create_loads(id=f"load{at}", **self.at(bus), p0=u(5, 30), q0=u(-2, 8))
        n.update_loads(id="load1", connected=u() < 0.5)
        battery = {"min_p": -50, "max_p": 50, "target_p": u(-30, 30), "target_q": u(-5, 5)}
        n.create_batteries(id="battery", **self.at(self.pick(self.low)), **battery)
        n.create_shunt_compensators(
            frame(id=["shunt"], **self.at("L3"), model_type="LINEAR", section_count=2),
            frame(
                id=["shunt"], g_per_section=0.0, b_per_section=u(-4e-4, 4e-4), max_section_count=3
            ),
        )
        n.create_extensions("slackTerminal", voltage_level_id="VH0", element_id="gen0")

    def link(self):
        n, u, kind = self.n, self.u, self.pick(["vsc", "lcc"])
        own = (
            {"voltage_regulator_on": False, "target_q": 0}
            if kind == "vsc"
            else {"power_factor": 0.9}
        )
        for k, bus in ((1, "H3"), (2, "L3")):
            create = getattr(n, f"create_{kind}_converter_stations")
            create(id=f"station{k}", **self.at(bus), loss_factor=u(0, 2), **own)
        n.create_hvdc_lines(
            **{
                "id": "link",
                "converter_station1_id": "station1",
                "converter_station2_id": "station2",
            },
            **{"r": u(0.5, 5), "nominal_v": 200, "max_p": 90, "target_p": u(10, 40)},
            converters_mode=self.pick(
                ["SIDE_1_RECTIFIER_SIDE_2_INVERTER", "SIDE_1_INVERTER_SIDE_2_RECTIFIER"]
            ),
        )

    def limits(self):
        for element, side in self.limited:
            for kind in ("CURRENT", "APPARENT_POWER", "ACTIVE_POWER"):
                if self.u() < 0.3:
                    values = self.u(100, 900) * np.array([1, 1.2, 1.5])
                    self.n.create_loading_limits(
                        frame(
                            "element_id",
                            **{"element_id": [element] * 3, "side": side, "type": kind},
                            **{"name": ["permanent_limit", "20 min", "1 min"], "value": values},
                            acceptable_duration=[-1, 1200, 60],
                        )
                    )


def random_network(seed, without=()):
    maker = _Maker(seed)
    for part in ("buses", "lines", "transformers", "boundary", "injections", "link", "limits"):
        if part not in without:
            getattr(maker, part)()
    return maker.n
