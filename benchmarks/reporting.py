"""What the comparisons share: their command line and their tables."""

import argparse

import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm


def make_parser(description, seeds):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seeds", type=int, default=seeds)
    parser.add_argument("--workers", type=int, default=-1, help="runs at once; default: all cores")
    parser.add_argument("--small", action="store_true", help="only check that the script runs")
    return parser


def run_each(function, cases, workers):
    """Yield the rows of ``function(*case)``, which returns a list of them, for each case."""
    results = Parallel(workers, return_as="generator")(delayed(function)(*case) for case in cases)
    for rows in tqdm(results, total=len(cases), disable=None):
        yield from rows


def run_all(function, cases, workers):
    return pd.DataFrame(run_each(function, cases, workers))


def mean_and_error(values, digits=4):
    return f"{values.mean():.{digits}f} ± {values.sem():.{digits}f}"


def show(title, frame, rows, columns, value, summarize=mean_and_error):
    """Print one value as a Markdown table."""
    table = frame.pivot_table(value, rows, columns, aggfunc=summarize, sort=False, fill_value="")
    print_table(title, table)


def print_table(title, table):
    print(f"\n{title}\n")
    print("|", " | ".join(map(str, [table.index.name, *table.columns])), "|")
    print("|" + " --- |" * (1 + len(table.columns)))
    for name, cells in table.iterrows():
        print("|", " | ".join(map(str, [name, *cells])), "|")
