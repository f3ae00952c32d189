"""What the fields of a scenario's sections are declared with."""

from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field

CONFIG = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


def _refuse_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


Number = Annotated[float, BeforeValidator(_refuse_bool)]
Count = Annotated[int, BeforeValidator(_refuse_bool)]
Positive = Annotated[Number, Field(gt=0, le=1e12)]
Share = Annotated[Number, Field(ge=0, le=1)]
Metres = Annotated[Number, Field(ge=0, le=1e7)]
Coordinate = Annotated[Number, Field(ge=-1e8, le=1e8)]


def check_order(section: object, low: str, high: str) -> None:
    low_value, high_value = getattr(section, low), getattr(section, high)
    if low_value > high_value:
        raise ValueError(
            f"{low} ({low_value:g}) is above {high} ({high_value:g}); "
            "lower the first or raise the second"
        )
