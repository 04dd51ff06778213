"""What every section is given."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

Size = TypeVar("Size")


@dataclass(frozen=True)
class Settings:
    folder: Path  # empty, and removed afterwards
    quick: bool
    vizier_python: Path | None
    postgres: str | None = None  # a URL

    def size(self, full: Size, *, quick: Size) -> Size:
        return quick if self.quick else full
