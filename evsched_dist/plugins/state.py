"""The attributes of a user's object as plain data, and back. Nothing is pickled.

Each value comes back as the type that it was, and two names for one list or array stay one.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from evsched_dist.model.fuzzy import TFN
from evsched_dist.plugins import ChainPlan

PLAIN = (type(None), bool, float, str, bytes)
FROZEN = {"tuple": tuple, "frozenset": frozenset, "TFN": TFN._make, "ChainPlan": ChainPlan._make}
FACTORIES = {kind.__name__: kind for kind in (int, float, list, set, dict)}  # of a defaultdict
NUMERIC = "biuf"  # NumPy's kinds


def attributes_data(owner: Any, given: Sequence[Any]) -> dict[str, Any]:
    """`given` are objects that the constructor gets again. It also sets any functions again."""
    seen, data = {id(one): number for number, one in enumerate(given)}, {}
    for name, value in vars(owner).items():
        try:
            if not callable(value):
                data[name] = _encoded(value, seen)
        except TypeError as error:
            raise TypeError(
                f"a checkpoint cannot store its attribute {name!r}, which holds {error}. Keep to "
                "numbers, texts, arrays, lists, tuples, sets, deques and dicts"
            ) from None
    return data


def restore_attributes(owner: Any, data: dict[str, Any], given: Sequence[Any]) -> None:
    seen = list(given)
    vars(owner).update({name: _decoded(value, seen) for name, value in data.items()})


def _encoded(value: Any, seen: dict[int, int]) -> Any:
    kind = type(value)
    if id(value) in seen:
        return ["same", seen[id(value)]]
    if kind in PLAIN:
        return value
    if kind is int:
        return ["int", hex(value)]  # a hash may not fit in 64 bits
    if isinstance(value, np.generic) and value.dtype.kind in NUMERIC:
        return ["scalar", value.dtype.str, value.tobytes()]
    if kind in (tuple, frozenset, TFN, ChainPlan):
        return [kind.__name__, [_encoded(item, seen) for item in value]]
    seen[id(value)] = len(seen)
    if kind is np.ndarray and value.dtype.kind in NUMERIC:
        return ["array", value.dtype.str, value.shape, value.tobytes()]
    if kind in (list, set, deque):
        items = [_encoded(item, seen) for item in value]
        return [kind.__name__, getattr(value, "maxlen", None), items]
    factory = getattr(value, "default_factory", None)
    if kind in (dict, Counter) or (kind is defaultdict and factory in FACTORIES.values()):
        pairs = [[_encoded(key, seen), _encoded(item, seen)] for key, item in value.items()]
        return [kind.__name__, factory and factory.__name__, pairs]
    raise TypeError(f"a {kind.__name__}")


def _decoded(data: Any, seen: list[Any]) -> Any:
    if not isinstance(data, list):
        return data
    kind, *parts = data
    if kind == "same":
        return seen[parts[0]]
    if kind == "int":
        return int(parts[0], 16)
    if kind == "scalar":
        return np.frombuffer(parts[1], parts[0])[0]
    if kind in FROZEN:
        return FROZEN[kind](_decoded(item, seen) for item in parts[0])  # type: ignore[operator]
    if kind == "array":
        seen.append(np.frombuffer(parts[2], parts[0]).reshape(parts[1]).copy())
        return seen[-1]
    container = _empty(kind, parts[0])
    seen.append(container)
    for item in parts[1]:
        if isinstance(container, dict):
            key = _decoded(item[0], seen)
            container[key] = _decoded(item[1], seen)
        elif isinstance(container, set):
            container.add(_decoded(item, seen))
        else:
            container.append(_decoded(item, seen))
    return container


def _empty(kind: str, detail: Any) -> Any:
    if kind == "deque":
        return deque(maxlen=detail)
    if kind == "defaultdict":
        return defaultdict(FACTORIES[detail])
    return {"list": list, "set": set, "dict": dict, "Counter": Counter}[kind]()
