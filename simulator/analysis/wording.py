"""Numbers and findings in words, for the terminal and the report alike."""

import math
from collections.abc import Iterable

from simulator.analysis.large import Large
from simulator.errors import plural

HOURS_A_YEAR = 8760

_RAISED = str.maketrans(
    "-0123456789", "\u207b\u2070\xb9\xb2\xb3\u2074\u2075\u2076\u2077\u2078\u2079"
)


def decimal(value: float, digits: int = 3) -> str:
    """With at least this many significant digits, however small it is, and no exponent."""
    places = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:z,.{max(places, 0)}f}"


def scientific(value: float, digits: int = 3) -> str:
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}\u00d710{str(int(power)).translate(_RAISED)}" if value else "0"


def figure(value: float, smallest: float = 1e-5) -> str:
    """For a sentence: three digits, and a power of ten below ``smallest``."""
    if 0 < abs(value) < smallest:
        return scientific(value)
    text = decimal(value)
    return text.rstrip("0").rstrip(".") if "." in text else text


def needs_powers(values: Iterable[float]) -> bool:
    """Whether these, which one table shows in one notation, are easier read with powers of ten."""
    return any(0 < abs(value) < 1e-5 for value in values)


def criteria(large: Large, max_rounds: int | None) -> str:
    rounds = "" if max_rounds is None else f", or takes over {plural(max_rounds, 'round')}"
    return f"One cascades if it loses over {large.in_words} beyond what it cuts off{rounds}."


def how_often(per_year: float) -> str:
    if per_year >= 1:
        return "once a year" if figure(per_year) == "1" else f"{figure(per_year)} times a year"
    return f"once in {figure(float(f'{1 / per_year:.3g}'))} years" if per_year else "never"


def share_of_time(chance: float) -> str:
    """What a chance means where lines' probabilities are their unavailabilities."""
    hours = chance * HOURS_A_YEAR
    amount, unit = (hours, "hour") if hours >= 1 or not hours else (hours * 60, "minute")
    span = f"{figure(amount)} {unit}{'s' * (figure(amount) != '1')}"
    return f"a share of the time, {span} a year, and not how often that happens"
