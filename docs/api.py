"""The reference part of python.md, from the docstrings. What it lists is public for good."""

import re
from pathlib import Path
from typing import Any

import griffe

PAGE = Path(__file__).with_name("python.md")
MARK = "<!-- Below, from the docstrings: python -m docs.reference -->\n"

SECTIONS = {
    "Grids": ("load_grid", "Grid"),
    "One cascade": ("simulate", "CascadeResult", "Event", "SheddingEvent"),
    "Studies": ("run_study", "open_results", "Results", "write_report", "figures"),
    "Upgrades": ("reinforce", "Reinforcement"),
    "Factors and partitions": (
        *("Factors", "ReactanceChange"),
        *("partition_grid", "Partition", "PartitionStep"),
    ),
    "Policies": ("Policy", "View", "Action", "Open", "Redispatch", "SetOutputs", "Outcome"),
    "Outage kinds": ("Outages", "Target", "Outage"),
    "Errors": ("InputError", "StudyStopped"),
}

INTERNAL = {
    "Grid": "net_injections ac energized ties node network bus_name bus_labels end_names "
    "generator_names",
    "Policy": "longest_delay_s responds",
    "Target": "folder cache shared",
    "View": "lost_after misjudged_mw",
}


def _prose(docstring: Any) -> str:
    """Markdown: paragraphs, and a list for the arguments."""
    text = re.sub(r":\w+:(?=`)", "", docstring.value).replace("``", "`")
    body, _, arguments = text.partition("\nArgs:\n")
    listed = re.sub(r"^    (\w+):", r"- `\1`:", arguments, flags=re.MULTILINE)
    return f"{body}\n{listed.replace(' ' * 8, '  ')}".strip()


def _call(name: str, function: Any) -> str:
    parts, starred = [], False
    for parameter in function.parameters:
        if parameter.kind is griffe.ParameterKind.var_keyword:
            parts.append(f"**{parameter.name}")
        elif parameter.name != "self":
            if parameter.kind is griffe.ParameterKind.keyword_only and not starred:
                parts, starred = [*parts, "*"], True
            parts.append(parameter.name + f"={parameter.default}" * (not parameter.required))
    return f"{name}({', '.join(parts)})"


def _members(name: str, found: Any) -> str:
    hidden, rows, plain = INTERNAL.get(name, "").split(), "", []
    for key, member in found.members.items():
        if key.startswith("_") or key in hidden:
            continue
        if member.docstring is None:
            plain.append(f"`{key}`")
        else:
            meaning = " ".join(_prose(member.docstring).split()).replace("|", "\\|")
            rows += f"| `{_call(key, member) if member.is_function else key}` | {meaning} |\n"
    table = rows and f"\n| member | meaning |\n| --- | --- |\n{rows}"
    return table + f"\nIt {'also ' * bool(rows)}has {', '.join(plain)}.\n" * bool(plain)


def _entry(name: str, found: Any) -> str:
    called = found if found.is_function else found.members.get("__init__")
    is_made_by_users = found.is_function or name == "Factors"
    signature = f"`{_call(name, called)}`\n\n" if is_made_by_users else ""
    members = "" if found.is_function else _members(name, found)
    return f"\n### `{name}`\n\n{signature}{_prose(found.docstring)}\n{members}"


def page() -> str:
    package = griffe.load("simulator", search_paths=[PAGE.parents[1]])
    text = PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK
    for title, names in SECTIONS.items():
        text += f"\n## {title}\n" + "".join(_entry(n, package[n].final_target) for n in names)
    return text
