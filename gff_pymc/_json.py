"""Values in JSON's types, and their checksums."""

import hashlib
import json
import math
from typing import Any

from gff_pymc._spelling import for_command


class Keyed:
    """A value that can also be read as its JSON is: `step["name"]` is `step.name`."""

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]


def plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so those become null. Settings are spelt as flags."""
    if isinstance(value, str):
        return for_command(value)
    if isinstance(value, Keyed):
        return plain(vars(value))
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def digest_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(plain(value), sort_keys=True).encode()).hexdigest()
