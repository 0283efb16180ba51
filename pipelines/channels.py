"""Electrode names, compared whatever their spelling."""

import re
from collections.abc import Sequence

from spdbench.pipelines.errors import NotApplicable

_RENAMED_IN_10_10 = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_DECORATION = re.compile(r"^eeg[\s_:-]+|[\s.]+$|-(ref|le|avg)$")


def canonical(name: str) -> str:
    """One spelling for `FP1`, `Fp1.` and `EEG Fp1`, and for T3 and T7."""
    bare = _DECORATION.sub("", name.strip().casefold())
    return _RENAMED_IN_10_10.get(bare, bare)


def positions(wanted: Sequence[str], channels: Sequence[str] | None) -> list[int]:
    """Where each wanted electrode stands among `channels`."""
    if channels is None:
        raise NotApplicable("needs channel names, and the data has none")
    index = {canonical(name): position for position, name in enumerate(channels)}
    if absent := [name for name in wanted if canonical(name) not in index]:
        raise NotApplicable(f"the data has no channel {', '.join(absent)}")
    return [index[canonical(name)] for name in wanted]


def prefixed(prefixes: Sequence[str], channels: Sequence[str] | None) -> tuple[str, ...] | None:
    """Names for the rows of a matrix that stacks one copy of the channels per prefix."""
    if channels is None:
        return None
    return tuple(f"{prefix}:{canonical(name)}" for prefix in prefixes for name in channels)
