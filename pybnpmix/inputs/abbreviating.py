"""Short forms of long names, such as a survey's questions, which still tell them apart."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby

#: The most letters in a short form.
LONGEST = 32
#: Shared words are left out in runs of at least so many letters, since an ellipsis in a sentence costs too.
_RUN = 12
_WORD = re.compile(r"[^\s_./-]+[\s_./-]*|[\s_./-]+")


def _cut(text: str) -> str:
    """Cuts out the middle, since long names tend to differ at one end."""
    half = LONGEST // 2
    return text if len(text) <= LONGEST else f"{text[:half].rstrip(' …')}…{text[1 - half :].lstrip(' …')}"


def _own_words(names: list[str]) -> list[str]:
    """Leaves out of each name the runs of words that all of them have."""
    words = [_WORD.findall(name) for name in names]
    shared = set.intersection(*map(set, words))
    runs = ([(common, "".join(run)) for common, run in groupby(own, shared.__contains__)] for own in words)
    return ["".join("…" if common and len(run) >= _RUN else run for common, run in own) for own in runs]


def _short_forms(names: list[str]) -> dict[str, str]:
    """Shortens distinct long names. Those that come out alike are shortened again, among themselves."""
    own = _own_words(names) if len(names) > 1 else names
    alike = defaultdict[str, list[str]](list)
    for name, text in zip(names, own, strict=True):
        alike[_cut(text.replace(" …", "…"))].append(name)
    found = {}
    for short, group in alike.items():
        if len(group) == 1:
            found[group[0]] = short
        elif len(group) < len(names):
            found |= _short_forms(group)
        else:
            found |= {name: f"{short} ({i})" for i, name in enumerate(group, 1)}
    return found


def abbreviated(labels: Iterable[str]) -> list[str]:
    """Shortens the long labels of a set. In ``name = level``, names and levels are shortened apart."""
    parts = [label.partition(" = ") for label in labels]
    names, levels = (
        _short_forms(list(dict.fromkeys(part[side] for part in parts if len(part[side]) > LONGEST)))
        for side in (0, 2)
    )
    return [names.get(name, name) + sign + levels.get(level, level) for name, sign, level in parts]
