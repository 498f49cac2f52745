"""The command line: ``python -m skgwo.benchmarks --help``."""

import argparse
import re
import sys
import warnings
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from skgwo import plot, presets
from skgwo.benchmarks import (
    Comparison,
    compare,
    get_problem,
    get_suite,
    list_problems,
    list_suites,
    reproduce,
)
from skgwo.benchmarks._layout import STYLES, render
from skgwo.benchmarks._report import report, reproduction_report
from skgwo.benchmarks._rivals import RIVALS, require
from skgwo.benchmarks.problems import is_suite

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _make_parser() -> argparse.ArgumentParser:
    printing = argparse.ArgumentParser(add_help=False)
    printing.add_argument("--format", choices=STYLES, default="text", help="of the tables")
    running = argparse.ArgumentParser(add_help=False, parents=[printing])
    running.add_argument("--runs", type=int, help="runs of each solver on each problem")
    running.add_argument("--seed", type=int, default=0)
    running.add_argument("--workers", type=int, default=-1, help="default: all cores")
    running.add_argument("--csv", type=Path, help="save the trials here, and skip those it has")
    running.add_argument("--data-dir", type=Path, help="the folder of the CEC2019 data")
    running.add_argument("--quiet", action="store_true", help="no progress bar")
    drawing = argparse.ArgumentParser(add_help=False)
    drawing.add_argument("--plot", type=Path, metavar="FOLDER", help="save plots here")

    parser = argparse.ArgumentParser(prog="python -m skgwo.benchmarks")
    commands = parser.add_subparsers(required=True, metavar="command")

    sub = commands.add_parser("compare", parents=[running, drawing], help="compare solvers")
    sub.set_defaults(run=_compare)
    sub.add_argument("problems", nargs="+", help="names of suites or problems")
    sub.add_argument(
        "--solvers",
        nargs="+",
        default=["auto", "gwo", "scipy-de", "random"],
        help="names, such as cma or 'regwo(index=2)', or your own as module:name; "
        "the first is tested against the others",
    )
    budget = sub.add_mutually_exclusive_group(required=True)
    budget.add_argument("--maxfev", type=int, help="equal evaluations")
    budget.add_argument("--maxiter", type=int, help="equal iterations")
    sub.add_argument("--pack-size", type=int)
    sub.add_argument("--dim", type=int, nargs="+", help="one or more, for the scalable functions")
    sub.add_argument(
        "--shift",
        type=_shift,
        nargs="+",
        metavar="SEED",
        help="move their optima off the centre; 'none 1' gives plain beside shifted",
    )

    sub = commands.add_parser("reproduce", parents=[running], help="rerun a paper's table")
    sub.set_defaults(run=_reproduce)
    sub.add_argument("paper", help="co-gwo, fe-gwo, vgwo or regwo")
    sub.add_argument("table", type=int)
    sub.add_argument("--problems", nargs="+")
    sub.add_argument("--algorithms", nargs="+")

    sub = commands.add_parser("report", parents=[printing, drawing], help="report on saved trials")
    sub.set_defaults(run=_report_files)
    sub.add_argument("files", type=Path, nargs="+", metavar="csv")

    commands.add_parser("list", help="name the solvers, suites and problems").set_defaults(
        run=_list
    )
    return parser


def _shift(text: str) -> int | None:
    if text.lower() != "none" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a seed of at least 0, or none; got {text!r}")
    return int(text) if text.isdecimal() else None


def _problems_first(argv: Sequence[str]) -> list[str]:
    """Move problems from behind ``--dim 10``, where argparse would take them for dimensions."""
    problems: list[str] = []
    rest: list[str] = []
    listing = False
    for word in argv:
        if word.startswith("-"):
            listing = len(word) > 3 and any(flag.startswith(word) for flag in ("--dim", "--shift"))
        is_name = word[:1].isalpha() and word.lower() != "none"
        (problems if listing and is_name and not rest[-1].startswith("-") else rest).append(word)
    return [*rest[:1], *problems, *rest[1:]]


def _run_options(args: argparse.Namespace) -> dict[str, Any]:
    options = {"rng": args.seed, "workers": args.workers, "progress": not args.quiet}
    return options | {"csv": args.csv} | ({} if args.runs is None else {"runs": args.runs})


def _compare(args: argparse.Namespace) -> None:
    problems = {}
    for name, dim, shift in product(args.problems, args.dim or [None], args.shift or [None]):
        options = {"dim": dim, "shift": shift, "data_dir": args.data_dir}
        members = get_suite(name, **options) if is_suite(name) else [get_problem(name, **options)]
        for problem in members:
            # A suite's members of fixed dimension come up once for each dimension and shift.
            problems[problem.name, problem.dim, getattr(problem, "shift", None)] = problem
    names = list(dict.fromkeys(name for name, _, _ in problems))
    by_name = sorted(problems.values(), key=lambda problem: names.index(problem.name))
    if args.plot:
        _prepare_folder(args.plot)
    budget = {"maxfev": args.maxfev, "maxiter": args.maxiter, "pack_size": args.pack_size}
    _show(compare(args.solvers, by_name, **budget, **_run_options(args)), args)


def _reproduce(args: argparse.Namespace) -> None:
    cells = reproduce(
        args.paper,
        args.table,
        problems=args.problems,
        algorithms=args.algorithms,
        data_dir=args.data_dir,
        **_run_options(args),
    )
    print(render(reproduction_report(cells, args.paper, args.table), args.format))


def _report_files(args: argparse.Namespace) -> None:
    results = Comparison.from_csv(*args.files)
    if not results.trials:
        raise ValueError(f"There are no trials in {', '.join(map(str, args.files))}.")
    if args.plot:
        _prepare_folder(args.plot)
    _show(results, args)


def _show(results: Comparison, args: argparse.Namespace) -> None:
    print(render(report(results), args.format))
    if args.plot:
        _save_plots(results, args.plot)


def _prepare_folder(folder: Path) -> None:
    """Raise now, before any run, whatever would keep the plots from being saved."""
    require("matplotlib.pyplot", "--plot")
    folder.mkdir(parents=True, exist_ok=True)


def _save_plots(results: Comparison, folder: Path) -> None:
    """Save two plots for each problem, and the ranks if there are any."""
    pyplot = require("matplotlib.pyplot", "--plot")
    taken: set[str] = set()

    def save(ax: "Axes", title: str) -> None:
        stem = re.sub(r"[^\w.-]+", "-", title).strip("-.") or "problem"
        while stem.lower() in taken:
            stem += "_"
        taken.add(stem.lower())
        figure = cast("Figure", ax.figure)
        figure.savefig(folder / f"{stem}.png", dpi=150)
        pyplot.close(figure)

    for problem in results.problems:
        save(plot.comparison(results, problem), problem)
        save(plot.final_errors(results, problem), f"{problem} final errors")
    if len(results.solvers) > 1 and len(results._shared_problems()) > 1:
        save(plot.critical_difference(results), "critical difference")


def _list(args: argparse.Namespace) -> None:
    print("solvers:", *presets.names(), *RIVALS)
    for suite in list_suites():
        print(f"\n{suite}:", *list_problems(suite))


def _print_warning(message: Warning | str, *details: object, **more: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _main(argv: Sequence[str] | None = None) -> None:
    words = list(sys.argv[1:] if argv is None else argv)
    args = _make_parser().parse_args(_problems_first(words) if words[:1] == ["compare"] else words)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _print_warning
            args.run(args)
    except (ValueError, OSError, ImportError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        saved = getattr(args, "csv", None)
        advice = f" Finished trials are in {saved}; the same command goes on." if saved else ""
        print(f"Interrupted.{advice}", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    _main()
