"""Types of arguments that refuse a number out of range before any work starts."""

import math
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import TypeVar

Number = TypeVar("Number", int, float)


def _within(kind: type[Number], low: float, high: float, words: str) -> Callable[[str], Number]:
    def convert(text: str) -> Number:
        try:
            if low <= (value := kind(text)) <= high:
                return value
        except ValueError:
            pass
        raise ArgumentTypeError(f"takes {words}, not '{text}'")

    return convert


count = _within(int, 1, 2**31 - 1, "a whole number from 1")
seed = _within(int, 0, 2**63 - 1, "a whole number from 0")
seconds = _within(float, 0, math.inf, "a number of seconds")
share = _within(float, 0, 1, "a number from 0 to 1")
number = _within(float, -math.inf, math.inf, "a number")
