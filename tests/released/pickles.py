"""The pickles in ``data/pickles``, and what is asked of each in the release and today."""

import pickle
import pickletools
import re
import shutil

import numpy as np

from tests.released.records import DATA, read
from tests.released.studies import restore

FOLDER = DATA / "pickles"
# Where the files were when the searches that have a storage were pickled.
HOME = "/tmp/skbo-sample"
QUERIES = np.array([[0.1, 0.0], [0.45, 1.0], [0.8, 2.0]])


def names(kind):
    """The samples whose files begin so. Those of format 2 are in a folder of that name."""
    paths = FOLDER.rglob(f"{kind}*.pkl")
    return sorted(path.relative_to(FOLDER).with_suffix("").as_posix() for path in paths)


def reports():
    """What its release reported of each sample."""
    later = read(FOLDER / "format_2" / "reports.json")
    return read(FOLDER / "reports.json") | {f"format_2/{name}": later[name] for name in later}


def load(name, folder, server=None):
    """Open a sample. Its storage, if it has one, is then a copy in ``folder`` or on ``server``."""
    for path in FOLDER.glob(f"{name}.sql"):
        restore(path, server)
    for path in FOLDER.glob(f"{name}.db"):
        shutil.copyfile(path, folder / path.name)
    return pickle.loads(_moved((FOLDER / f"{name}.pkl").read_bytes(), folder, server))


def _moved(data, folder, server):
    """Rewrite a pickle's paths and ports. Its optional frames would then have wrong lengths."""
    operations = list(pickletools.genops(data))
    ends = [start for _, _, start in operations[1:]] + [len(data)]
    pieces = []
    for (opcode, argument, start), end in zip(operations, ends, strict=True):
        if isinstance(argument, str) and argument.startswith((HOME, "postgresql://")):
            if argument.startswith(HOME):
                text = argument.replace(HOME, str(folder.resolve())).encode()
            else:
                text = re.sub(r":\d+/", f":{server.port}/", argument).encode()
            pieces.append(pickle.BINUNICODE + len(text).to_bytes(4, "little") + text)
        elif opcode.name != "FRAME":
            pieces.append(data[start:end])
    return b"".join(pieces)


def settings(search):
    """The parameters of a search and of its parts, less those that name a path or a space."""
    left_out = ("storage", "search_space", "search_spaces", "transfer_from")
    return {key: value for key, value in search.get_params().items() if key not in left_out}


def predictions(model):
    mean, std = model.predict(QUERIES, return_std=True)
    return [mean, std]


def history(holder):
    """The points and values of an `Optimizer` or of a result."""
    result = holder.get_result() if hasattr(holder, "get_result") else holder
    shown = {key: result[key] for key in ("x", "fun", "x_iters", "func_vals")}
    return shown | {"n_models": len(result.models), "dimensions": result.space.dimensions}
