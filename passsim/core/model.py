"""The base class of every scenario section."""

from typing import Annotated, Any, get_args

from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from passsim.core.errors import suggest

Latitude = Annotated[float, Field(ge=-90, le=90, description="Latitude, north positive.")]
Longitude = Annotated[float, Field(ge=-180, le=360, description="Longitude, east positive.")]
Decibels = Annotated[float, Field(ge=-300, le=300)]


class Model(BaseModel):
    """A frozen section of the scenario, and the behaviour that it describes.

    A dump of a model, defaults included, must validate back to an equal model: run folders
    store it. So a check for a setting that has no effect looks at values, not at which keys
    were given. A key named `file` is a path, which the loader makes absolute.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: Any) -> Any:
        """Before anything else, so that a misspelt key is not reported as a missing one."""
        for key, value in table.items() if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise _about(key, f"unknown key; {suggest(str(key), cls.model_fields)}")
            annotation = cls.model_fields[key].annotation
            if isinstance(value, bool) and bool not in (annotation, *get_args(annotation)):
                raise _about(key, "not a switch; give a value, not true or false")
        return table

    def changed(self, *keys: str) -> list[str]:
        """Those of the keys that differ from their defaults."""
        fields = type(self).model_fields
        return [
            key
            for key in keys
            if getattr(self, key) != fields[key].get_default(call_default_factory=True)
        ]


def _about(key: object, problem: str) -> PydanticCustomError:
    return PydanticCustomError("key", "{key}: {problem}", {"key": str(key), "problem": problem})
