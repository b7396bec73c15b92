"""JSON that carries the format version and its own checksum."""

import datetime
import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from pdml_assets.errors import InputError

FORMAT_VERSION = 1


class StoreError(InputError):
    """The store or an output folder cannot be used as it is."""


class DamagedError(StoreError):
    """Something in the store is missing, or is not what was written."""


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def to_json(value: Any) -> bytes:
    return json.dumps(value, default=_plain).encode() + b"\n"


def seal(body: Mapping[str, Any]) -> dict[str, Any]:
    """The body, with the format version and a checksum of both."""
    document = {"format": FORMAT_VERSION, **json.loads(to_json(body))}
    return {**document, "checksum": checksum(to_json(document))}


def unseal(document: Any, place: str) -> dict[str, Any]:
    """The body of a sealed document. Raises ValueError if it was changed."""
    if not isinstance(document, dict):
        raise ValueError("it is not a JSON object")
    refuse_newer(document.get("format"), place)
    body = dict(document)
    if body.pop("checksum", None) != checksum(to_json(body)):
        raise ValueError("its checksum does not match")
    del body["format"]
    return body


def read_sealed(content: bytes, place: str, remedy: str) -> dict[str, Any]:
    try:
        return unseal(json.loads(content), place)
    except ValueError as error:
        raise DamagedError(place, f"this file is damaged ({error})", remedy) from None


def refuse_newer(version: Any, place: str) -> None:
    if isinstance(version, int) and version > FORMAT_VERSION:
        cause = f"this has store format {version}, and this pdml reads format {FORMAT_VERSION}"
        raise StoreError(place, cause, "Upgrade pdml, or use another store.")


def _plain(value: Any) -> Any:
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, np.ndarray | np.generic):
        return (value.astype(str) if value.dtype.kind == "M" else value).tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"a {type(value).__name__} cannot be stored as JSON")
