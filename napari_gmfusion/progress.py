"""How long work tells of its progress."""

from collections.abc import Callable

Report = Callable[[str, float], None]
"""Is told the stage and the share that is done, and may raise to cancel."""
