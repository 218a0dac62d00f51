"""msgpack with arrays: the format of migrants and checkpoints. Nothing is ever unpickled."""

from typing import Any

import msgpack
import numpy as np

_ARRAY = 1
_DTYPES = {"i": "<i8", "f": "<f8"}


def _encode(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray):
        raise TypeError(f"cannot pack {type(value).__name__}")
    kind = value.dtype.kind
    body = (kind, value.shape, value.astype(_DTYPES[kind], copy=False).tobytes())
    return msgpack.ExtType(_ARRAY, msgpack.packb(body))


def _decode(code: int, data: bytes) -> Any:
    kind, shape, body = msgpack.unpackb(data)
    # Copied, because a read-only array is another type to Numba and would be compiled again.
    return np.frombuffer(body, _DTYPES[kind]).reshape(shape).copy()


def pack(value: Any) -> bytes:
    return msgpack.packb(value, default=_encode)


def unpack(data: bytes) -> Any:
    return msgpack.unpackb(data, ext_hook=_decode)


class Stateful:
    """A checkpoint holds the attributes that `STATE` names."""

    STATE: tuple[str, ...] = ()
    STORED_AS: dict[str, str] = {}  # where the format's key is not the attribute's name

    def state(self) -> dict[str, Any]:
        return {self.STORED_AS.get(name, name): getattr(self, name) for name in self.STATE}

    def restore(self, state: dict[str, Any]) -> None:
        """What an earlier format did not store stays as it is in a new object."""
        for name in self.STATE:
            if (key := self.STORED_AS.get(name, name)) in state:
                setattr(self, name, state[key])
