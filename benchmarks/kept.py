"""Results of slow peers, kept between runs. Delete the folder to measure them again."""

import hashlib
import inspect
import json
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from energynexus.storage.atomic import replacing

FOLDER = Path(__file__).parents[1] / ".bench_cache"
LIBRARIES = ("lightgbm", "neuralforecast", "scikit-learn", "torch")


def kept(name: str, data: str, module: Any, compute: Callable[[], Any]) -> Any:
    """The result stands as long as the data file, the module that computes it and the peers' versions do."""
    facts = [Path(data).read_bytes(), inspect.getsource(module).encode(), *(version(one).encode() for one in LIBRARIES)]
    path = FOLDER / f"{name}-{hashlib.sha256(b''.join(facts)).hexdigest()[:12]}.json"
    if not path.exists():
        result = compute()
        FOLDER.mkdir(exist_ok=True)
        with replacing(path) as draft:
            draft.write_text(json.dumps(result))
    return json.loads(path.read_text())
