"""The pickles in ``data/pickles``, and what is asked of each in the release and today."""

import pickle
import pickletools
import shutil

import numpy as np

from tests.released.records import DATA

FOLDER = DATA / "pickles"
# Where the files were when the searches that have a storage were pickled.
HOME = "/tmp/skbo-sample"
QUERIES = np.array([[0.1, 0.0], [0.45, 1.0], [0.8, 2.0]])


def names(kind):
    return sorted(path.stem for path in FOLDER.glob(f"{kind}-*.pkl"))


def load(name, folder):
    """Open a sample. Its storage, if it has one, is then a copy in ``folder``."""
    for path in FOLDER.glob(f"{name}.db"):
        shutil.copyfile(path, folder / path.name)
    return pickle.loads(_moved((FOLDER / f"{name}.pkl").read_bytes(), folder))


def _moved(data, folder):
    """Rewrite the paths in a pickle. Its frames, which are optional, would have wrong lengths."""
    operations = list(pickletools.genops(data))
    ends = [start for _, _, start in operations[1:]] + [len(data)]
    pieces = []
    for (opcode, argument, start), end in zip(operations, ends, strict=True):
        if isinstance(argument, str) and argument.startswith(HOME):
            text = argument.replace(HOME, str(folder.resolve())).encode()
            pieces.append(pickle.BINUNICODE + len(text).to_bytes(4, "little") + text)
        elif opcode.name != "FRAME":
            pieces.append(data[start:end])
    return b"".join(pieces)


def settings(search):
    """The parameters of a search and of its parts, less those that name a path or a space."""
    left_out = ("storage", "search_space", "search_spaces")
    return {key: value for key, value in search.get_params().items() if key not in left_out}


def predictions(model):
    mean, std = model.predict(QUERIES, return_std=True)
    return [mean, std]


def history(holder):
    """The points and values of an `Optimizer` or of a result."""
    result = holder.get_result() if hasattr(holder, "get_result") else holder
    shown = {key: result[key] for key in ("x", "fun", "x_iters", "func_vals")}
    return shown | {"n_models": len(result.models), "dimensions": result.space.dimensions}
