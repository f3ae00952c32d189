"""The pydantic configuration and field types that the sections of a scenario are declared with."""

from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field

CONFIG = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)
"""Refuses unknown keys, infinity and NaN. Accepts a number as a text, such as the id of a node."""


def _refuse_bool(value: Any) -> Any:
    """Raise a ValueError for True and False, which pydantic would accept as 1 and 0."""
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


Number = Annotated[float, BeforeValidator(_refuse_bool)]
Count = Annotated[int, BeforeValidator(_refuse_bool)]
Positive = Annotated[Number, Field(gt=0, le=1e12)]
UnitInterval = Annotated[Number, Field(ge=0, le=1)]  # a probability, a fraction or a correlation
Metres = Annotated[Number, Field(ge=0, le=1e7)]  # a length
Coordinate = Annotated[Number, Field(ge=-1e8, le=1e8)]  # in metres


def check_order(section: object, low: str, high: str) -> None:
    """Check that one field of a section is not above another.

    Args:
        section: The section that has both fields.
        low: The name of the field that holds the minimum.
        high: The name of the field that holds the maximum.

    Raises:
        ValueError: If the minimum is above the maximum.
    """
    low_value = getattr(section, low)
    high_value = getattr(section, high)
    if low_value > high_value:
        raise ValueError(
            f"{low} ({low_value:g}) is above {high} ({high_value:g}); "
            "lower the first or raise the second"
        )
