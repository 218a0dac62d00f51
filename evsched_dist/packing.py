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
