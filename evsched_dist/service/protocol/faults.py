"""Says how a message departs from OCPP's schemas, for the operator. No value is ever quoted."""

from typing import Any

from ocpp.messages import get_validator

CALL, RESULT, ERROR = 2, 3, 4
MOST_NAMED = 5  # faults of one message
WORDS = {
    "additionalProperties": "has a field that OCPP lacks",
    "required": "lacks a field",
    "type": "is of the wrong type",
    "enum": "is not a word of OCPP's",
    "maxLength": "is too long",
    "minItems": "is empty",
}


def faults_in(kind: int, action: str, version: str, payload: Any) -> list[str]:
    what, faults = action if kind == CALL else f"its answer to {action}", list[str]()
    errors = get_validator(kind, action, version).iter_errors(payload)
    for error, _ in zip(errors, range(MOST_NAMED), strict=False):
        field = next((key for key in reversed(error.absolute_path) if isinstance(key, str)), None)
        place = f"{field} in {what}" if field else what
        faults.append(f"{place} {WORDS.get(str(error.validator), 'is out of range')}")
    return faults
