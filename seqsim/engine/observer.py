"""How long work tells its caller what is going on."""

import warnings


class Observer:
    """Shows no progress, and issues warnings as Python warnings."""

    def stage(self, title: str, total: int, done: int = 0) -> None:
        pass

    def advance(self, amount: int = 1) -> None:
        pass

    def note(self, text: str) -> None:
        """Something that is also on record in the results."""

    def warn(self, text: str) -> None:
        warnings.warn(text, stacklevel=2)
