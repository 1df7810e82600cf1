"""What a file of options set for the running command."""

from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Config:
    paths: tuple[str, ...] = ()
    applied: dict[str, Any] = field(default_factory=dict)


CONFIG: ContextVar[Config] = ContextVar("config", default=Config())  # noqa: B039
