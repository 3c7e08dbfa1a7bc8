"""From the words of a command line to the module that runs it, and from errors to one line."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from difflib import get_close_matches
from importlib import import_module, metadata
from typing import NoReturn

from napari_gmfusion.cli.terminal import UsageError, complain
from napari_gmfusion.errors import explain

COMMANDS = {
    "demo": "Watch a simulated worm being named in napari.",
    "annotate": "Name the nuclei of worms after an atlas.",
    "match": "Match worms to a template worm, whose names carry over.",
    "track": "Follow the nuclei of one worm through a recording, and name them.",
    "evaluate": "Hide the names of named worms, and count how many come back.",
    "atlas build": "Fit an atlas to named worms, or to worms that nobody has named.",
    "atlas name": "Name the cells of an unnamed atlas after named worms.",
    "cohort review": "Review a folder of results in napari, worst fit first.",
    "cohort refit": "Fit an atlas to a folder of results and their corrections.",
    "solve": "Solve a graph matching problem in a .dd file.",
}

FAILED, MISUSED, INTERRUPTED = 1, 2, 130


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see '{self.prog} --help')")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command line and return its exit status."""
    if argv is None:
        # Searching Numba's many objects for garbage, on import and again at exit, would take a
        # third of a short command's time.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    try:
        return _dispatch(list(sys.argv[1:] if argv is None else argv))
    except UsageError as error:
        complain(str(error))
        return MISUSED
    except KeyboardInterrupt:
        complain("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        # The reader, `head` perhaps, has seen enough. Python would fail again flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except Exception as error:
        complain(explain(error))
        return FAILED


def _dispatch(words: list[str]) -> int:
    for length in (1, 2):
        if (command := " ".join(words[:length])) in COMMANDS:
            return _run(command, words[length:])
    if words == ["--version"]:
        print("gmfusion", metadata.version("napari-gmfusion"))
        return 0
    asked = " ".join(word for word in words[:2] if word not in ("-h", "--help", "help"))
    if asked in COMMANDS:
        return _run(asked, ["--help"])
    if family := [command for command in COMMANDS if not asked or command.split()[0] == asked]:
        print(_overview(family))
        return 0
    guesses = [guess for typed in (asked, words[0]) for guess in get_close_matches(typed, COMMANDS)]
    advice = f"did you mean '{guesses[0]}'?" if guesses else "see 'gmfusion --help'"
    raise UsageError(f"'{asked}' is not a command: {advice}")


def _run(command: str, words: list[str]) -> int:
    module = import_module(f"{__package__}.{command.replace(' ', '_')}")
    # An abbreviation that works today would break when a later release adds a flag.
    parser = Parser(prog=f"gmfusion {command}", description=COMMANDS[command], allow_abbrev=False)
    module.configure(parser)
    status: int = module.run(parser.parse_intermixed_args(words))
    sys.stdout.flush()
    return status


def _overview(commands: list[str]) -> str:
    rows = "".join(f"  {command:<15}{COMMANDS[command]}\n" for command in commands)
    return (
        "usage: gmfusion COMMAND ...\n\n"
        "Name the cell nuclei of C. elegans by graph matching.\n\n"
        f"commands:\n{rows}\n"
        "'gmfusion COMMAND --help' explains one, and 'gmfusion --version' names the release."
    )
