"""The two failures that are expected, and so are shown without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

NEEDS_LABELS = "needs labelled target trials (N > 0)"


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the cause and the remedy."""


class NotApplicable(ValueError):
    """A pipeline cannot run on this task. The task is skipped, with the message as its reason."""


def unknown(kind: str, name: str, known: Iterable[str], remedy: str = "") -> InputError:
    """The error for a misspelt name, with its nearest match."""
    spellings = {each.casefold(): each for each in known}
    nearest = get_close_matches(name.casefold(), spellings, n=1, cutoff=0.5)
    hint = f" Did you mean '{spellings[nearest[0]]}'?" if nearest else ""
    remedy = remedy or f"Choose from: {', '.join(spellings.values())}."
    return InputError(f"Unknown {kind} '{name}'.{hint} {remedy}")
