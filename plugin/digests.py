"""Short names for contents, by which work is recognised as done before."""

import hashlib
from typing import Any


def digest_of(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def key_of(value: Any) -> object:
    """Equal for equal values, whether or not they can be hashed. Of what can be called, only the same is equal."""
    if callable(value):
        return id(value)
    value = value.tolist() if hasattr(value, "tolist") else value
    return repr(value) if isinstance(value, list | tuple | dict) else value
