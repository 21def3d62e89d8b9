"""Columns known by the words of their headings, in any order, when no usual heading gives their field."""

import functools
import re
from collections.abc import Collection, Iterable

from pde.base import spelling
from pde.books.vocabulary import FILLERS, WORDINGS
from pde.files.tables import LONGEST_HEADING

Words = frozenset[str]


def _words_of(text: str) -> Words:
    return frozenset(re.split("[ |]", text)) - {""}


_FORMS = [
    (name, rank, [_words_of(choice) for choice in form.split()], _words_of(f"{form} {also} {FILLERS}"))
    for name, (forms, also) in WORDINGS.items()
    for rank, form in enumerate(forms)
]
"""A field, the form's rank, the choices of which a heading needs one each, and all the words it may have."""
_KNOWN = sorted({word for *_, allowed in _FORMS for word in allowed}, key=lambda word: (-len(word), word))


@functools.lru_cache(maxsize=4096)
def _split(run: str) -> Words | None:
    """The known words that are run together in this, as in `marketprice`. None if anything else is."""
    if not run:
        return frozenset()
    for word in _KNOWN:
        if run.startswith(word) and (rest := _split(run[len(word) :])) is not None:
            return rest | {word}
    return None


@functools.lru_cache(maxsize=4096)
def meaning(title: str) -> tuple[str, int] | None:
    """The field that the heading's words name, and the rank of their form, of which 0 is the best.

    Every word must belong to the form, so that `Bid Size` and `Theo Price` name nothing.
    """
    if len(title) > LONGEST_HEADING:
        return None
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", spelling.unaccented(title)).casefold()
    words: Words = frozenset()
    for run in re.findall(r"[^\W_]+", spaced):
        if (found := _split(run)) is None:
            return None
        words |= found
    for name, rank, needed, allowed in _FORMS:
        if words <= allowed and all(words & choice for choice in needed):
            return name, rank
    return None


def field_of(title: str) -> str | None:
    return found[0] if (found := meaning(title)) else None


def naming(fields: Collection[str], titles: Iterable[str]) -> list[str]:
    """The headings whose words name one of these fields."""
    return [title for title in titles if field_of(title) in fields]
