"""Rerun every table of the four papers, and print the page docs/reproduction.md.

The trials are saved in the folder as they finish, so the same command goes on after an interrupt,
and one with more runs adds to them.
"""

import argparse
from collections import Counter
from pathlib import Path

from skgwo.benchmarks._papers import PublishedTable, Running

# CO-GWO's Tables 5 to 7 are a column of its Tables 8 to 10, and fe-GWO's Table 2 is part of 8.
TABLES = {"CO-GWO": (8, 9, 10), "fe-GWO": (4, 5, 7, 8), "VGWO": (6, 8, 9, 10), "REGWO": (4, 6)}
VERDICTS = ("reproduced", "same in practice", "differs")
INTRODUCTION = """\
# The papers' tables, cell by cell

[The published variants](variants.md#what-reproduces) explains these results, and
[the rule](variants.md#the-rule) behind the verdicts. A cell is *telling* if classic GWO and random
search are far from its published mean. The last column counts the telling cells that either of them
reproduces all the same, when it is run afresh in the variant's place.
Published figures are as printed. This page is written by:

```sh
python benchmarks/reproduce_papers.py {options}> docs/reproduction.md
```
"""


def rerun(paper, number, runs, args):
    """Return a table's judged cells, and the telling ones that a control passes under seed 1."""
    table = PublishedTable(paper, number, problems=["rastrigin"] if args.small else None)

    def running(seed):
        # A file holds one budget, and the tables that have the same one share their trials.
        csv = args.folder / f"{paper.lower()}-{table.budget.pack_size}-wolves-seed-{seed}.csv"
        return Running(seed, 1 if args.small else args.workers, not args.small, csv)

    name = paper.lower()
    cells = table.rerun(runs.get(f"{name}:{number}", runs.get(name, table.runs)), running(0))
    return cells, table.passed_by_controls(cells, running(1))


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")


def totals(name, tables):
    cells = [cell for found, _ in tables for cell in found]
    runs = sorted({cell["runs"] for cell in cells})
    row = [name, " to ".join(map(str, sorted({runs[0], runs[-1]})))]
    for chosen in (cells, [cell for cell in cells if cell["telling"]]):
        counts = Counter(cell["verdict"] for cell in chosen)
        row += [len(chosen), " / ".join(str(counts[verdict]) for verdict in VERDICTS)]
    return [*row, sum(len(passed) for _, passed in tables)]


def cell_row(cell):
    means = (f"{cell[key]:.7g}" for key in ("published_mean", "mean", "median"))
    spreads = (f"{cell[key]:.2g}".replace("nan", "") for key in ("published_std", "std"))
    (published, mean, median), (published_std, std) = means, spreads
    names = f"`{cell['problem']}`", cell["algorithm"]
    verdict = cell["verdict"] + ", telling" * cell["telling"]
    return [*names, published, published_std, mean, std, median, verdict]


def print_page(results, options):
    print(INTRODUCTION.format(options=options))
    split = "Reproduced / same in practice / differs"
    header = ["Paper", "Runs", "Cells", split, "Telling cells", split, "Passed by a control"]
    rows = [totals(paper, tables.values()) for paper, tables in results.items()]
    everything = [table for tables in results.values() for table in tables.values()]
    print_table(header, [*rows, totals("All", everything)])
    header = ["Problem", "Algorithm", "Published mean", "std", "Our mean", "std", "Our median"]
    for paper, tables in results.items():
        print(f"\n## {paper}")
        for number, (cells, _) in tables.items():
            print(f"\n### {paper}, Table {number} ({cells[0]['runs']} runs)\n")
            print_table([*header, "Verdict"], map(cell_row, cells))


def paper_and_runs(text):
    name, _, runs = text.lower().partition("=")
    known = [f"{p}{t}".lower() for p, ts in TABLES.items() for t in ("", *(f":{n}" for n in ts))]
    if name not in known or not runs.isdecimal() or not int(runs):
        raise argparse.ArgumentTypeError(f"give runs as in regwo=10 or fe-gwo:7=5; got {text!r}")
    return name, int(runs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("build/trials"))
    parser.add_argument(
        "--runs",
        type=paper_and_runs,
        nargs="+",
        default=[],
        metavar="PAPER[:TABLE]=N",
        help="default: each paper's own",
    )
    parser.add_argument("--workers", type=int, default=-1, help="default: all cores")
    parser.add_argument("--small", action="store_true", help="only check that the script runs")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    runs = {"vgwo": 2} if args.small else dict(args.runs)
    results = {
        paper: {number: rerun(paper, number, runs, args) for number in numbers}
        for paper, numbers in ({"VGWO": (6,)} if args.small else TABLES).items()
    }
    given = "".join(f"{paper}={n} " for paper, n in runs.items())
    print_page(results, f"--runs {given}" if given else "")
