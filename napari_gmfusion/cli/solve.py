"""`gmfusion solve`, which imports nothing of worms, so that it starts quickly."""

import json
import math
import re
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

import gmfusion
from napari_gmfusion.cli.flags import add_flags, number
from napari_gmfusion.cli.terminal import progress_bar
from napari_gmfusion.errors import InputError
from napari_gmfusion.files import atomic_write, check_writable, spare_inputs
from napari_gmfusion.method import Method
from napari_gmfusion.parameters import NUMBER, SECONDS

DEFAULT_SECONDS = 0.5


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a .dd or .dd.xz file")
    parser.add_argument(
        "--block",
        nargs=2,
        type=int,
        metavar=("P", "Q"),
        help="in a file of several problems, the one that starts 'gm P Q'",
    )
    parser.add_argument(
        "--time-limit",
        type=partial(number, float, SECONDS),
        metavar="SECONDS",
        help=f"when to stop (default: {DEFAULT_SECONDS}, or never if --iterations is given)",
    )
    parser.add_argument(
        "--target",
        type=partial(number, float, NUMBER),
        metavar="ENERGY",
        help="stop at this energy or a lower one",
    )
    parser.add_argument(
        "--out", type=Path, metavar="PATH.csv", help="write each node's label here, -1 for none"
    )
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    add_flags(parser, "solver", Method, iterations=None)


def run(args: Namespace) -> int:
    if args.out:
        spare_inputs(args.out, [args.file])
        check_writable(args.out)
    try:
        result = _solve(args)
    except gmfusion.ProblemError as error:
        cause = re.sub(r"block=\((\d+), (\d+)\)$", r"--block \1 \2", str(error))
        raise InputError(cause if args.file.name in cause else f"{args.file}: {cause}") from error

    labels = result.assignment.tolist()
    if args.out:
        rows = "".join(f"{node},{label}\n" for node, label in enumerate(labels))
        with atomic_write(args.out) as file:
            file.write(f"node,label\n{rows}".encode())
    figures = {
        "energy": result.energy,
        "lower_bound": result.lower_bound,
        "status": result.status,
        "iterations": result.iterations,
        "seconds": round(result.seconds, 4),
    }
    if args.json:
        print(json.dumps({**figures, "assignment": labels}))
        return 0
    for title, figure in figures.items():
        print(f"{title.replace('_', ' ')}: {figure}")
    if not args.out:
        print("assignment:", *labels)
    return 0


def _solve(args: Namespace) -> gmfusion.Result:
    limit = args.time_limit
    if limit is None and args.iterations is None:
        limit = DEFAULT_SECONDS
    with progress_bar(f"Reading {args.file.name}") as show:
        problem = gmfusion.read_dd(args.file, block=args.block and tuple(args.block))
        show("Solving (the first run compiles for a while)", 0)
        for result in gmfusion.iterate(
            problem,
            time_limit=limit,
            target=args.target,
            iterations=args.iterations,
            generator=args.generator,
            fuser=args.fuser,
            threads=args.threads,
            seed=args.seed,
        ):
            done = max(
                result.seconds / (limit or math.inf),
                result.iterations / (args.iterations or math.inf),
            )
            show(f"Energy {result.energy:.8g}, bound {result.lower_bound:.8g}", done)
    return result
