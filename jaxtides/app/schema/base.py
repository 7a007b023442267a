"""What all sections share."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from jaxtides.core.errors import require_choice
from jaxtides.tides.love import love_key


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _love_names(values: Any) -> Any:
    for name in values if isinstance(values, dict) else ():
        love_key(name)
    return values


AnyCase = BeforeValidator(_lower)
OneOrMore = BeforeValidator(_listed)
Love = Annotated[dict[str, float], BeforeValidator(_love_names)]
Vector = Annotated[list[float], Field(min_length=3, max_length=3)]
Files = Annotated[list[str], OneOrMore]
Positive = Annotated[float, Field(gt=0)]


class Section(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            require_choice("key", key, cls.model_fields)
        return table
