"""The settings under `[spark]`. They may hold secrets and shape no figure, so no release stores them."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from lexisdb.options import Model, Name


def _flat(given: Any, prefix: str = "") -> Any:
    """Flatten nested settings into dotted keys.

    TOML reads spark.executor.memory without quotes as tables inside each other.
    """
    if not isinstance(given, dict):
        return given
    flat: dict[str, str] = {}
    for key, value in given.items():
        text = str(value).lower() if isinstance(value, bool) else str(value)
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: text}
    return flat


class SparkSettings(Model):
    """These settings point at a Spark cluster. No release stores them."""

    master: Name | None = None
    """Start a driver on this machine for `"yarn"`, `"spark://host:7077"`, `"k8s://..."` or `"local[*]"`. It needs Java
    17 or later."""
    remote: Name | None = None
    """A Spark Connect server, such as `"sc://host:15002"`, in place of `master`. It needs no Java on your machine."""
    config: Annotated[dict[str, str], BeforeValidator(_flat)] = Field(default_factory=dict)
    """Spark's own settings, as in `{ spark.executor.memory = "8g" }`. A Connect server accepts only those of a
    session."""

    @model_validator(mode="after")
    def _one_address(self) -> Self:
        if self.master and self.remote:
            raise ValueError("give `master` or `remote`, not both")
        if self.remote and not self.remote.startswith("sc://"):
            raise ValueError('`remote` is the address of a Spark Connect server, such as "sc://host:15002"')
        if self.master and self.master.startswith("sc://"):
            raise ValueError("an address that starts with sc:// goes in `remote`")
        return self
