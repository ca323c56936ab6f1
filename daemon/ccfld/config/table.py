"""What every table of the configuration has in common."""

from pydantic import BaseModel, ConfigDict


class Table(BaseModel):
    # Only the outermost model needs a validator of its own, and building them slows the start.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
