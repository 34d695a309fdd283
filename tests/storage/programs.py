"""Find PostgreSQL's programs. ``make test`` runs this file, which installs them if need be."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

PRIVATE = Path(sys.prefix) / "postgres"
MISSING = (
    "The tests need PostgreSQL's server. Install it with the system's package manager, and put "
    "its pg_ctl on the PATH. Or install micromamba, with which `make test` fetches a private copy."
)


def find():
    """The folder of the programs, or None."""
    on_path = shutil.which("pg_ctl")
    found = [Path(on_path).resolve()] if on_path else []
    found += sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"), reverse=True)  # Debian's
    found += PRIVATE.glob("bin/pg_ctl")
    return found[0].parent if found else None


def install():
    conda = shutil.which("micromamba") or shutil.which("mamba") or shutil.which("conda")
    # Root's server runs as another user, who may not be able to reach a private copy.
    if os.geteuid() == 0 and shutil.which("apt-get"):
        subprocess.run(["apt-get", "update", "-qq"], check=True)
        environment = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        subprocess.run(["apt-get", "install", "-qq", "postgresql"], check=True, env=environment)
    elif conda:
        source = ["--override-channels", "-c", "conda-forge", "postgresql"]
        subprocess.run([conda, "create", "-q", "-y", "-p", PRIVATE, *source], check=True)
    else:
        raise SystemExit(MISSING)


if __name__ == "__main__" and find() is None:
    install()
