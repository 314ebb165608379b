"""The one exception that means "fix your input"."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A scenario, file or argument is unusable. The message names it and gives the cause.

    It is a `ValueError`. The command line prints its message alone, and exits with status 2.

    Examples:
        >>> import linksim
        >>> try:
        ...     linksim.load_scenario("bonded-8", {"run.symbls": 100})
        ... except linksim.InputError as error:
        ...     print(error)
        bonded-8: run.symbls: unknown key; did you mean 'symbols'?
    """


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A hint to append to a message: the nearest choice, or else all of them."""
    names = sorted(choices)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"
