"""The lines of PSS/E's ``.con`` and ``.sub`` files, as words."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from simulator.files.text import read_text

_PLAIN_QUOTES = str.maketrans("\u2018\u2019\u201c\u201d", "''\"\"")
_SPECIAL = re.compile("['\"/!]")
# A quote closes only before a gap, since names hold apostrophes. Each search for one is bounded.
_WORD = re.compile(r"""(['"]).{0,200}?\1(?=[\s/]|$)|\S+""")


class Statement(NamedTuple):
    place: str
    words: list[str]
    """Quoted ones keep their quotes, so that they are never taken for keywords."""
    keyword: str
    """The first word, in capitals."""

    def fault(self, reason: object) -> str:
        return f"{self.place}: {self.text}: {reason}"

    @property
    def text(self) -> str:
        return " ".join(self.words)[:120]

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.fullmatch("\n".join(self.words))


def grammar(pattern: str) -> re.Pattern[str]:
    """For ``Statement.match``. A space parts two words, and ``_`` captures any one."""
    return re.compile(pattern.replace(" ", "\n").replace("_", "(.+)"), re.IGNORECASE)


def bare(word: str) -> str:
    """Without its quotes and padding."""
    is_quoted = len(word) > 1 and word[0] == word[-1] and word[0] in "'\""
    return word[1:-1].strip() if is_quoted else word


def statements(path: Path, encoding: str | None) -> Iterator[Statement]:
    """Without comments: lines that start with COM or #, and all from a word's leading / or !."""
    text, source = read_text(path, encoding), str(path)
    text = text if text.isascii() else text.translate(_PLAIN_QUOTES)
    for number, line in enumerate(text.split("\n"), 1):
        words = _words(line) if _SPECIAL.search(line) else line.split()
        if words and (keyword := words[0].upper()) != "COM" and keyword[0] not in "#@":
            yield Statement(f"{source}:{number}", words, keyword)


def _words(line: str) -> list[str]:
    words = []
    for found in _WORD.finditer(line):
        if found[0][0] in "/!":
            break
        words.append(found[0])
    return words
