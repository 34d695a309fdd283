"""Write ``data``. Only skbo 0.1.0 as released (commit 69177c3) can, from a checkout of its own::

    git worktree add ../released 69177c3
    PYTHONPATH=../released:. python -P -m tests.released.make [surface] [studies] [pickles] [names]

Never write a sample again to make a test pass: users hold files like these.
"""

import json
import re
import subprocess
import sys
import warnings
from pathlib import Path

import skbo
from tests.released import make_names, make_pickles, make_studies, surface
from tests.released.records import DATA

RELEASE = "69177c3"


def write(path, record):
    """Write JSON that has each innermost list on one line."""
    text = json.dumps(record, indent=1, allow_nan=False)
    text = re.sub(r"\[\n[^\[\]{}]*?\n *\]", lambda found: json.dumps(json.loads(found[0])), text)
    path.write_text(text + "\n", encoding="utf-8")


def check_release():
    command = ["git", "describe", "--always", "--dirty", "--exclude=*"]
    found = subprocess.check_output(command, cwd=Path(skbo.__file__).parent, text=True).strip()
    if not found.startswith(RELEASE) or found.endswith("dirty"):
        sys.exit(f"{skbo.__file__} is at {found}. Put a checkout of {RELEASE} first in PYTHONPATH.")


def check_no_local_paths():
    local = [Path(skbo.__file__).parents[1], DATA.parents[2], sys.prefix, sys.base_prefix]
    for path in DATA.rglob("*.*"):
        if any(f"{folder}/".encode() in path.read_bytes() for folder in local):
            sys.exit(f"{path} holds a path of this machine.")


def main(parts):
    check_release()
    warnings.simplefilter("ignore")
    if "surface" in parts:
        write(DATA / "surface.json", surface.describe_package())
    if "studies" in parts:
        for path, report in make_studies.write_all():
            write(path.with_suffix(".json"), report)
    if "pickles" in parts:
        write(DATA / "pickles" / "reports.json", make_pickles.write_all())
    if "names" in parts:
        write(DATA / "pickled_names.json", make_names.find_all())
    check_no_local_paths()


if __name__ == "__main__":
    main(sys.argv[1:] or ["surface", "studies", "pickles", "names"])
