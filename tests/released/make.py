"""Write ``data``. Only a release can, on Python 3.11: 69177c3 for format 1, 7083854 for format 2::

    git worktree add ../released 7083854
    mkdir ../package && ln -s ../released/skbo ../package  # Its own tests must stay off the path.
    PYTHONPATH=../package:. python -P -m tests.released.make [surface] [studies] [pickles] [names]

Never write a sample again to make a test pass: users hold files like these.
"""

import json
import re
import socket
import subprocess
import sys
import warnings
from pathlib import Path

import skbo
from tests.released import make_names, make_pickles, make_studies, surface
from tests.released.records import DATA

FORMATS = {"69177c3": 1, "7083854": 2}


def write(path, record):
    """Write JSON that has each innermost list on one line."""
    text = json.dumps(record, indent=1, allow_nan=False)
    text = re.sub(r"\[\n[^\[\]{}]*?\n *\]", lambda found: json.dumps(json.loads(found[0])), text)
    path.write_text(text + "\n", encoding="utf-8")


def released_format():
    command = ["git", "describe", "--always", "--dirty", "--exclude=*"]
    found = subprocess.check_output(command, cwd=Path(skbo.__file__).parent, text=True).strip()
    if found[:7] not in FORMATS or found.endswith("dirty"):
        sys.exit(f"{skbo.__file__} is at {found}. Put a release's checkout first in PYTHONPATH.")
    return FORMATS[found[:7]]


def check_no_local_paths():
    local = [Path(skbo.__file__).parents[1], DATA.parents[2], sys.prefix, sys.base_prefix]
    traces = [*(f"{folder}/" for folder in local), f"{socket.gethostname()} "]
    for path in DATA.rglob("*.*"):
        if any(trace.encode() in path.read_bytes() for trace in traces):
            sys.exit(f"{path} holds a path or the name of this machine.")


def write_format_1(parts):
    if "surface" in parts:
        write(DATA / "surface.json", surface.describe_package())
    if "studies" in parts:
        for path, report in make_studies.write_all():
            write(path.with_suffix(".json"), report)
    if "pickles" in parts:
        write(DATA / "pickles" / "reports.json", make_pickles.write_all())
    if "names" in parts:
        write(DATA / "pickled_names.json", make_names.find_all())


def write_format_2(parts):
    from tests.released import make_format_2  # It imports names that the first release lacks.

    if "surface" in parts:
        write(DATA / "surface_2.json", surface.describe_package())
    if "studies" in parts:
        for path, report in make_format_2.write_studies():
            write(path.with_suffix(".json"), report)
    if "pickles" in parts:
        write(make_format_2.PICKLES / "reports.json", make_format_2.write_pickles())
    if "names" in parts:
        write(DATA / "pickled_names_2.json", make_format_2.find_names())


def main(parts):
    warnings.simplefilter("ignore")
    {1: write_format_1, 2: write_format_2}[released_format()](parts)
    check_no_local_paths()


if __name__ == "__main__":
    main(sys.argv[1:] or ["surface", "studies", "pickles", "names"])
