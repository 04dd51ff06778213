"""The fingerprint of a simulator's set-up: its settings, templates, scripts and other files."""

import base64
import functools
import hashlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from manypeaks.client.status import Setup
from manypeaks.client.worker.simulator.command import Step
from manypeaks.client.worker.simulator.inputs import Inputs, beside, is_live_storage
from manypeaks.client.worker.simulator.settings import SimulatorSettings
from manypeaks.core.limits import MAX_NAME_LENGTH
from manypeaks.v1.records import MAX_SETUP_PARTS

# These say how runs are managed, and change no result.
_MANAGEMENT = {"timeout_seconds", "no_fault_pattern", "keep_runs", "keep_gigabytes", "runs_folder", "queue"}
_BY_PRODUCTS = {"__pycache__", ".git"}
# A linked folder may be a whole library of meshes. Of a larger file, only the size and both ends are read.
_MOST_FILES = 2_000
_LARGEST_READ = 2**26


@dataclass(frozen=True)
class Fingerprinter:
    loaded: Mapping[str, str]  # the digests of what a worker reads once
    sources: Mapping[str, Path]  # the files and folders that each run reads anew
    study_file: Path
    runs_folder: Path

    @classmethod
    def of(
        cls, settings: SimulatorSettings, inputs: Inputs, steps: Sequence[Step], study_file: Path, runs: Path
    ) -> "Fingerprinter":
        folder = study_file.parent
        table = settings.model_dump(mode="json", exclude_defaults=True, exclude=_MANAGEMENT)
        loaded = {
            f"[simulator] {key}": _digest(json.dumps(table[key], sort_keys=True).encode()) for key in table
        }
        measured = [rule.compare.file for rule in settings.outputs.values() if rule.compare]
        loaded |= {
            name: _file_digest(beside(folder, name)) for name in (*settings.templates.values(), *measured)
        }
        words = [word for step in steps for word in step.arguments if isinstance(word, str)]
        # An installed program differs from host to host, so only the study's own count.
        named = [path for step in steps if (path := Path(step.program)).is_relative_to(folder)]
        named += [Path(text) for word in words for text in (word, word.partition("=")[2])]
        named += [folder / settings.stdin] if settings.stdin and not inputs.provides(settings.stdin) else []
        sources = {_name(path, folder): path for path in named if path.is_absolute() and os.path.isfile(path)}  # noqa: PTH113 - Path's raises for a long name
        return cls(loaded, {**sources, **inputs.copies, **inputs.links}, study_file, runs)

    def setup(self) -> Setup:
        """As things stand now."""
        files = (
            file
            for name, path in self.sources.items()
            for file in islice(self._files(name, path), _MOST_FILES)
        )
        parts = {name: _file_digest(path) for name, path in files} | {**self.loaded}
        return Setup(f"s{_digest(json.dumps(parts, sort_keys=True).encode())}", _abridged(parts))

    def _files(self, name: str, path: Path) -> Iterator[tuple[str, Path]]:
        """A wildcard may bring the study's own files along, which are not the simulator's."""
        own = self.study_file
        is_own = path.parent == own.parent and path.name.startswith((own.name, f"{own.stem}.db"))
        if is_own or path == self.runs_folder or path.name in _BY_PRODUCTS or is_live_storage(path):
            return
        if not path.is_dir():
            yield name, path
        elif os.access(path, os.R_OK):
            for child in sorted(path.iterdir()):
                yield from self._files(f"{name}/{child.name}", child)


def _name(path: Path, folder: Path) -> str:
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name


def _abridged(parts: Mapping[str, str]) -> dict[str, str]:
    """Within what a server keeps. Files that are deep in folders are the first to go."""
    names = sorted(parts, key=lambda name: (name.count("/"), name))
    kept, rest = names[: MAX_SETUP_PARTS - 1], names[MAX_SETUP_PARTS - 1 :]
    abridged = {
        (name if name.isprintable() else ascii(name))[-MAX_NAME_LENGTH:]: parts[name] for name in kept
    }
    return abridged | (
        {"other files": _digest("".join(map(parts.__getitem__, rest)).encode())} if rest else {}
    )


def _digest(content: bytes) -> str:
    return base64.b32encode(hashlib.sha256(content).digest()[:5]).decode().lower()


def _file_digest(path: Path) -> str:
    try:
        facts = path.stat()
        return _content_digest(path, facts.st_size, facts.st_ctime_ns) if path.is_file() else "no file"
    except OSError:
        return "unreadable"


@functools.lru_cache(4 * _MOST_FILES)
def _content_digest(path: Path, size: int, changed: int) -> str:
    """The size and the time of the last change tell whether the cache still holds."""
    with path.open("rb") as file:
        content = file.read(_LARGEST_READ // 2)
        file.seek(max(size - _LARGEST_READ // 2, len(content)))
        return _digest(b"%d " % size + content + file.read(_LARGEST_READ // 2))
