"""What a client says of its order that no rule reads."""

from typing import Final

from gateway.text import Row, token_text

CAPACITIES: Final = {b"A": "agency", b"P": "principal", b"R": "riskless", b"O": "other"}
LABEL_COLUMNS: Final = ("client_id", "capacity", "account")


class Labels:
    def __init__(self, client_id: bytes, capacity: bytes, account: bytes) -> None:
        self.client_id = client_id  # its token; on OUCH 5.0 its ClOrdID, unless that is blank
        self.capacity = capacity  # OUCH's letter
        self.account = account  # only FIX has one

    def row(self, prefix: str = "") -> Row:
        values = token_text(self.client_id), CAPACITIES[self.capacity], token_text(self.account)
        return {prefix + name: value for name, value in zip(LABEL_COLUMNS, values, strict=True)}


def are_agency_and_principal(one: Labels, other: Labels) -> bool:
    """In either order."""
    return {one.capacity, other.capacity} == {b"A", b"P"}
