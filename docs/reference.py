"""``python -m docs.reference`` rewrites scenario.md from the schema, and python.md with api.py."""

import json
from pathlib import Path

from docs import api
from simulator.cascade.relays import RELAYS
from simulator.cascade.settings import CascadeSettings
from simulator.cascade.uncertainty import Uncertainty
from simulator.flow.dispatch_rules import DISPATCHES
from simulator.flow.power_flows import POWER_FLOWS
from simulator.model.balancing import BALANCINGS
from simulator.model.capacity import CAPACITIES, Capacity
from simulator.outages import OUTAGES
from simulator.plugins import Family, Options
from simulator.policies import POLICIES
from simulator.policies.corrective import Corrective
from simulator.readers.generated import GENERATED
from simulator.readers.hours import HoursSettings
from simulator.study.scenario import GridSettings, Precision, Scenario

PAGE = Path(__file__).with_name("scenario.md")
MARK = "<!-- Below, from the schema: python -m docs.reference -->\n"

SECTIONS: dict[str, type[Options] | Family] = {
    "Top level": Scenario,
    "grid": GridSettings,
    "grid.case, generated": GENERATED,
    "grid.dispatch": DISPATCHES,
    "grid.capacity": CAPACITIES,
    "hours": HoursSettings,
    "cascade": CascadeSettings,
    "cascade.power_flow": POWER_FLOWS,
    "cascade.balancing": BALANCINGS,
    "cascade.relay": RELAYS,
    "outages": OUTAGES,
    "policies": POLICIES,
    "uncertainty": Uncertainty,
    "precision": Precision,
}


SHARED: dict[str, type[Options]] = {"grid.capacity": Capacity, "policies": Corrective}
"""The options that all kinds of a section have stand once, before the kinds."""


def table(options: type[Options], without: type[Options] = Options) -> str:
    rows = ""
    for name, field in options.model_fields.items():
        shared = without.model_fields.get(name)
        if shared and shared.description == field.description:
            continue
        default = field.get_default(call_default_factory=True)
        if field.is_required():
            shown = "required"
        elif name in options.families:
            shown = (
                f"`{options.families[name].kind_of(default[0] if name == 'policies' else default)}`"
            )
        elif default is None or isinstance(default, Options):
            shown = ""
        else:
            shown = f"`{json.dumps(default).replace(chr(34), '')}`"
        rows += f"| `{name}` | {shown} | {field.description} |\n"
    return rows and f"\n| key | default | meaning |\n| --- | --- | --- |\n{rows}"


def page() -> str:
    text = PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK
    for title, section in SECTIONS.items():
        text += f"\n## {title}\n"
        if not isinstance(section, Family):
            text += table(section)
            continue
        if shared := SHARED.get(title):
            text += f"\nEvery kind takes these keys:\n{table(shared)}"
        for kind in section.builtin:
            options = section.find(kind)
            text += f"\n### `{kind}`\n\n{(options.__doc__ or '').splitlines()[0]}\n"
            text += table(options, shared or Options)
    return text


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    api.PAGE.write_text(api.page(), encoding="utf-8")
