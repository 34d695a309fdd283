"""Record a release in ``data``: its surface, its studies and its pickles.

Run this on Python 3.11 at the commit that is released, and add the new files to the tests::

    python -m tests.released.make

Never write a sample again to make a test pass: users hold files like these.
"""

import json
import os
import re
import socket
import sys
import warnings
from pathlib import Path

import skbo
from tests.released import make_pickles, make_studies, surface
from tests.released.records import DATA
from tests.storage.server import PASSWORD, Server


def write(path, record):
    """Write JSON that has each innermost list on one line."""
    text = json.dumps(record, indent=1, allow_nan=False)
    text = re.sub(r"\[\n[^\[\]{}]*?\n *\]", lambda found: json.dumps(json.loads(found[0])), text)
    path.write_text(text + "\n", encoding="utf-8")


def check_no_local_paths():
    local = [DATA.parents[2], sys.prefix, sys.base_prefix]
    traces = [*(f"{folder}/" for folder in local), f"{socket.gethostname()} "]
    for path in filter(Path.is_file, DATA.rglob("*")):
        if any(trace.encode() in path.read_bytes() for trace in traces):
            sys.exit(f"{path} holds a path or the name of this machine.")


def main():
    warnings.simplefilter("ignore")
    os.environ["PGPASSWORD"] = PASSWORD  # A pickle holds no password, and the samples are reopened.
    release = skbo.__version__
    with Server() as server:
        for path, report in make_studies.write_all(DATA / "studies" / release, server):
            write(path.with_suffix(".json"), report)
        folder = DATA / "pickles" / release
        write(folder / "reports.json", make_pickles.write_all(folder, server))
    write(DATA / f"surface_{release}.json", surface.describe_package())
    check_no_local_paths()


if __name__ == "__main__":
    main()
