"""The sweep file: YAML or JSON, in W&B's sweep format or as a plain mapping, expanded into runs."""

from itertools import product
from pathlib import Path
from typing import Any

import yaml

from painjax.errors import PainjaxError, unknown
from painjax.readers.tables.text import decoded

# W&B's own keys, which a local sweep does not need.
_BESIDE_PARAMETERS = ("name", "description", "program", "command", "method", "metric", "project", "entity")


def read_sweep(path: Path) -> Any:
    try:
        return yaml.safe_load(decoded(path.read_bytes(), path).expandtabs(4))
    except yaml.YAMLError as error:
        raise PainjaxError(f"{path} is not valid YAML: {' '.join(str(error).split())}. Correct it.") from None


def expand(sweep: Any) -> list[dict[str, Any]]:
    """Every combination. A list is an axis of the grid, and anything else one value.

    An axis's value may be a mapping with the axis's own key and others that go with it, such as a dataset's classes.
    """
    if isinstance(sweep, dict) and "parameters" in sweep:
        for key in sweep.keys() - {"parameters", *_BESIDE_PARAMETERS}:
            raise unknown("key beside `parameters`", str(key), _BESIDE_PARAMETERS)
        if sweep.get("method", "grid") != "grid":
            raise PainjaxError(
                f"Only grids expand locally, not {sweep['method']!r}. Use `wandb agent` or `painjax tune`."
            )
        sweep = sweep["parameters"]
    if not isinstance(sweep, dict) or "method" not in sweep:
        raise PainjaxError("A sweep needs at least a line such as `method: [fcn, alstm]`.")
    points = []
    for values in product(*(_axis(key, value) for key, value in sweep.items())):
        point = dict(zip(map(str, sweep), values, strict=True))
        for key, value in list(point.items()):
            if isinstance(value, dict) and key in value:
                point |= {str(name): own for name, own in value.items()}
        points.append(point)
    return points


def _axis(key: str, value: Any) -> list[Any]:
    if isinstance(value, dict):
        if value.keys() not in ({"value"}, {"values"}):
            raise PainjaxError(f"`{key}` needs `value` or `values`. Write nested settings with dots: train.epochs.")
        value = value["values"] if "values" in value else [value["value"]]
    if value == []:
        raise PainjaxError(f"`{key}` has no values. Give it some, or remove it.")
    return value if isinstance(value, list) else [value]
