"""Tables of hours, and a case's own series, to ``Hours``."""

from simulator.readers.hours.read import read_hours
from simulator.readers.hours.settings import HoursSettings

__all__ = ["HoursSettings", "read_hours"]
