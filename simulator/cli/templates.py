"""The scenarios that ``init`` writes."""

import calendar
import json
import math
import re
from enum import StrEnum
from typing import NamedTuple


class Template(StrEnum):
    first = "first"
    robustness = "robustness"
    policies = "policies"
    risk = "risk"
    attack = "attack"
    ac = "ac"
    contingencies = "contingencies"
    year = "year"


_BODIES = {
    Template.first: """\
outages: {outages}
policies:
  - none
  - shed                # or ici, or {{kind: switch, lookahead: true}}
# sweep:
#   outages.k: [1, 2, 3]
""",
    Template.robustness: """\
# How much demand is lost as more lines fail together?
outages: {{kind: random, trials: 2000}}
sweep:
  outages.k: [1, 2, 3, 4, 5]
""",
    Template.policies: """\
# Which response saves most? Each meets the same outages.
outages: {{kind: random, k: 3, trials: 500}}
policies:
  - none
  - {{kind: ici, name: islanding, lookahead: true}}
  - {{kind: refine, name: refinement, when: overload, lookahead: true}}
  - {{kind: switch, name: switching, lookahead: true}}
  - {{kind: shed, name: shedding}}
""",
    Template.risk: """\
# How likely is a blackout? Sets of up to 'exact' lines are all run, and larger ones are sampled.
outages:
  kind: independent
  probability: 1.0e-4   # of each line being out; or give a table as file
  exact: {exact}
  trials: 20000
# Which lines to make stronger? 'gridcascade reinforce results/risk.h5 --budget 10' chooses.
""",
    Template.attack: """\
# Which lines would an attacker choose? Each method is tried for one to three lines.
sweep:
  outages: [max_flow, mves_rb, stepwise_greedy, search]
  outages.k: [1, 2, 3]
""",
    Template.ac: """\
# Does DC flow miss something? Both models meet the same outages.
outages: {{kind: random, k: 2, trials: 300}}
sweep:
  cascade.power_flow: [dc, ac]
""",
    Template.contingencies: """\
# Which contingencies cascade? 'summary --table contingencies -o verdicts.xlsx' has each verdict.
outages:
  kind: contingencies
{listed}record: runs
""",
    Template.year: """\
# How often in a year? Every contingency is tried in every hour.
hours:
{hours}outages:
  kind: contingencies
{listed}record: runs
""",
}

SECURE = "n_minus_1   # enough for any one line's outage, and no less than the ratings"
_WITH_UNITS = "{kind: n_minus_1, generators: true}   # enough for losing any one line or unit"
RATED = "rating      # the file's own; or n_minus_1, to make the grid secure first"
_STRESSED = "{kind: safety_factor, alpha: 1.5}   # or rating, for the file's own"
_ALIKE = "{kind: n_minus_1, flows: both}   # for any one line's outage, under DC and under AC"

_WITH_RESERVES = (
    Template.risk,
    Template.policies,
    Template.ac,
    Template.contingencies,
    Template.year,
)
_RESERVES = """\
cascade:
  balancing: participation   # reserves cover a lost unit; under scale, demand is shed for it
"""

EMERGENCY = "{kind: rating, factor: 1.25}   # dispatch keeps to the ratings; relays allow 25% more"
LIFTED = "{kind: rating, min_margin: 1.05}   # the file's own, lifted where the base case is over"

_FAMILIES = (
    """\
  families: [lines, generators, neighbours]   # or parallel, buses, substations, links
  # file: planning.con                        # your own: a table, a .con file or a contab
""",
    """\
  # How often each one happens in a year. These rates are guesses: put in your own.
  families: {lines: 1.0, generators: 5, neighbours: 0.02}
""",
)
_SKIP = "  # skip_unknown: true   # run the rest if some cannot be run\n"
_SAMPLE = "  sample: 500   # remove this to run every hour\n"
_ALL_HOURS_UP_TO = 1000
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")

_PAIRS_UP_TO = 4400
"""With more lines, all pairs would pass the default limit of `independent`."""


class Subject(NamedTuple):
    """The grid that a scenario is for. By default, the built-in example."""

    case: str | None = None
    dispatch: str = "balanced"
    capacity: str | None = None
    n_lines: int = 0
    contingencies: str | None = None
    load: str | None = None
    """These two are files. Without the second, the case has its own hours."""
    n_hours: int = 0


def load_table(peak_mw: float) -> str:
    """A made-up day for each month, with a peak on winter evenings."""
    rows = ["hour,duration_h,load_mw"]
    for month in range(1, 13):
        season = 0.9 + 0.1 * math.cos(math.pi * (month - 1) / 6)
        for hour in range(24):
            level = season * (0.82 + 0.18 * math.cos(math.pi * (hour - 17) / 12))
            days = calendar.monthrange(2025, month)[1]
            rows.append(f"typical {_MONTHS[month - 1]} {hour:02}h,{days},{peak_mw * level:.6g}")
    return "\n".join([*rows, ""])


def scenario_text(template: Template, name: str, subject: Subject) -> str:
    outages = "{kind: all, k: 1}" if subject.case else "{kind: random, k: 2, trials: 500}"
    needed = {Template.risk: SECURE, Template.ac: _ALIKE}.get(template)
    capacity = needed or subject.capacity or (_STRESSED if template == Template.first else SECURE)
    if capacity == SECURE and template in (Template.contingencies, Template.year):
        capacity = _WITH_UNITS
    case = subject.case or "case118"
    quoted, listed = _quoted(case), _FAMILIES[template == Template.year]
    if subject.contingencies:
        listed = f"  file: {_quoted(subject.contingencies)}\n{_SKIP}"
    hours = f"  load: {_quoted(subject.load)}\n" if subject.load else "  source: case\n"
    hours += _SAMPLE * (subject.n_hours > _ALL_HOURS_UP_TO)
    exact = 2 if subject.n_lines <= _PAIRS_UP_TO else 1
    return f"""\
# Run this with: gridcascade run {name}
seed: 1
grid:
  case: {quoted:<15} # a name from 'gridcascade cases', or a path relative to this file
  dispatch: {subject.dispatch:<11} # or opf, for the least cost
  capacity: {capacity}
{_RESERVES if template in _WITH_RESERVES else ""}\
{_BODIES[template].format(outages=outages, exact=exact, listed=listed, hours=hours)}"""


def _quoted(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z.][\w./-]*", text) else json.dumps(text)
