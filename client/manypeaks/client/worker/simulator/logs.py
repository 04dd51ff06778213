"""Searches a run's logs for the text by which it shows success or failure."""

import glob
import threading
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from manypeaks.client.errors import SimulationError
from manypeaks.client.formats.reader.patterns import find_all
from manypeaks.client.worker.simulator.readers import Reading
from manypeaks.client.worker.simulator.settings import STDERR_FILE, STDOUT_FILE, LogPattern, SimulatorSettings
from manypeaks.core.errors import shorten


@dataclass(frozen=True)
class Logs:
    settings: SimulatorSettings
    folder: Path
    inputs: Collection[str]  # files that the worker wrote, which a wildcard does not mean
    stop: threading.Event

    def check_for_failure(self, step: str) -> None:
        for pattern in self.settings.failure_pattern:
            if found := self._search(pattern):
                file, line = found
                raise SimulationError(f"{step} reported{f' in {file}' if pattern.file else ''}: {line}")

    def check_for_success(self) -> None:
        for pattern in self.settings.success_pattern:
            if not self._search(pattern):
                place = pattern.file or "standard output or error"
                cause = (
                    f"is not in {place}" if self._files(pattern) else f"needs {place}, which was not written"
                )
                raise SimulationError(f"the success_pattern '{shorten(pattern.pattern)}' {cause}")

    def excuse(self) -> str:
        """The line by which a failed run shows that its design is not to blame, if there is one."""
        with suppress(SimulationError):
            for _, line in filter(None, map(self._search, self.settings.no_fault_pattern)):
                return line
        return ""

    def named_files(self) -> list[Path]:
        patterns = [pattern for pattern in self.settings.log_patterns if pattern.file]
        return [self.folder / name for pattern in patterns for name in self._files(pattern)]

    def unwritten(self) -> list[str]:
        """The files of failure patterns that are not there, perhaps for a slip in their names."""
        return [p.file for p in self.settings.failure_pattern if p.file and not self._files(p)]

    def _files(self, pattern: LogPattern) -> list[str]:
        if pattern.file is None:
            names = [STDERR_FILE, STDOUT_FILE]
        else:
            matches = glob.glob(pattern.file, root_dir=self.folder, recursive=True)  # noqa: PTH207
            names = sorted({pattern.file, *(name for name in matches if name not in self.inputs)})
        return [name for name in names if (self.folder / name).is_file()]

    def _search(self, pattern: LogPattern) -> tuple[str, str] | None:
        """The first file with a match, and its line."""
        names = self._files(pattern)
        files = [self.folder / name for name in names]
        reading = Reading(files, [pattern.pattern], self.settings.timeout_seconds, self.stop)
        return reading.do(partial(_first_match, self.folder, names, pattern.pattern))


def _first_match(folder: Path, names: list[str], pattern: str) -> tuple[str, str] | None:
    for name in names:
        try:
            if found := next(find_all(folder / name, pattern), None):
                return name, found.line_text
        except OSError as error:
            raise SimulationError(f"{name} cannot be read ({error.strerror})") from None
    return None
