"""Record settings and learn from them, or compare methods. Recordings and runs resume."""

import argparse
import os
from pathlib import Path

from ..records import RESULTS
from . import compare, report, tables
from .learners import LEARNERS


def _record(args):
    from .record import record

    for number in range(args.settings + 1):  # In turns, so that an unfinished recording is usable.
        for family in args.families:
            record(family, [number], [0], args.store / "recordings")


def _learn(args):
    from .learn import learn, source

    for family in args.families:
        points, needed = learn(family, args.store / "recordings")
        print(
            source(family, *points), f"    # The values that some table needs: {needed}", sep="\n"
        )


def _tables(args):
    return args.only or (tables.JUDGING if args.split == "judging" else tables.LEARNING)


def _run(args):
    label = args.label or args.method
    given = args.families, _tables(args), range(args.seeds), args.share, args.speed
    for each in compare.run(args.method, label, *given, args.store / args.split):
        print("{family} {table} seed {seed}: {unseen} in {seconds} s".format(**each), flush=True)


def _report(args):
    print(report.compare(args.store / args.split, _tables(args), args.rival, args.families))


def main(argv=None):
    parser = argparse.ArgumentParser(prog="python -m benchmarks.estimators", description=__doc__)
    parser.add_argument("--store", type=Path, default=RESULTS / "estimators")
    commands = parser.add_subparsers(required=True)

    recorded = argparse.ArgumentParser(add_help=False)
    recorded.add_argument("--families", nargs="+", choices=LEARNERS, default=list(LEARNERS))
    records = commands.add_parser("record", parents=[recorded], help="record settings")
    records.add_argument("--settings", type=int, default=32, help="how many, besides the defaults")
    records.set_defaults(command=_record)
    learns = commands.add_parser("learn", parents=[recorded], help="print the starting points")
    learns.set_defaults(command=_learn)

    compared = argparse.ArgumentParser(add_help=False)
    families = list(compare.FAMILIES)
    compared.add_argument("--families", nargs="+", choices=[*families, "list"], default=families)
    compared.add_argument("--split", choices=["learning", "judging"], default="learning")
    compared.add_argument("--only", nargs="+", metavar="TABLE", help="some of the tables")
    runs = commands.add_parser("run", parents=[compared], help="make the runs not yet stored")
    runs.add_argument("method", choices=compare.METHODS)
    runs.add_argument("--label", help="the name to store the runs under, if not the method's")
    runs.add_argument("--seeds", type=int, default=2, help="how many")
    runs.add_argument("--share", type=float, default=1.0, help="of each task's budget")
    runs.add_argument("--speed", type=float, default=1.0, help="of this machine, to divide it by")
    runs.set_defaults(command=_run)
    reports = commands.add_parser("report", parents=[compared], help="compare the stored runs")
    reports.add_argument("--rival", default="defaults", help="the method to compare losses with")
    reports.set_defaults(command=_report)

    args = parser.parse_args(argv)
    args.command(args)


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"  # torch loads after the limits on threads are set.
    main()
