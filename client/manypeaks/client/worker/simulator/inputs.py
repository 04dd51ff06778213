"""Fills the folder of a run: copies, links, templates and the design."""

import glob
import json
import os
import re
import shutil
import stat
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from manypeaks.client.designs import Candidate
from manypeaks.client.formats.reader.text import decode_text, find_encoding
from manypeaks.client.worker.simulator.settings import SimulatorSettings
from manypeaks.client.worker.simulator.templates import Template
from manypeaks.core.definition.variables import Variable
from manypeaks.core.errors import InputError, shorten


@dataclass(frozen=True)
class Deck:
    """A template file."""

    template: Template
    encoding: str
    executable: bool


def design_as_json(candidate: Candidate) -> str:
    return json.dumps(candidate.values, indent=2) + "\n"


def beside(study_folder: Path, written: str) -> Path:
    """A path as a study file gives it, perhaps one that was written on Windows."""
    path = study_folder / os.path.expanduser(written)  # noqa: PTH111 - Path's raises for an unknown user
    return path if os.path.lexists(path) else Path(str(path).replace("\\", "/"))


class Inputs:
    """What each run finds in its folder. Templates are read once, so edits do not reach a running worker."""

    def __init__(
        self,
        settings: SimulatorSettings,
        variables: Mapping[str, Variable],
        study_folder: Path,
        runs_folder: Path,
        render_design: Callable[[Candidate], str],
    ) -> None:
        self.design_file = settings.design_file
        self._render_design = render_design
        self._runs_folder = runs_folder
        self.decks = {
            name: _load_deck(f"templates.{name}", beside(study_folder, source), variables)
            for name, source in settings.templates.items()
        }
        for name in settings.result_files.intersection(self.decks):
            raise InputError(f"templates.{name}", "is also read as a result; use two files")
        # Never brought in: an old result must not pass for a new one, nor a link be written through.
        self._fresh = {self.design_file, *self.decks, *settings.result_files}
        self._log_patterns = settings.log_patterns
        self.copies = self._find_sources("copy_files", settings.copy_files, study_folder)
        self.links = self._find_sources("link_files", settings.link_files, study_folder)
        for name in self.links.keys() & self.copies.keys():
            raise InputError("link_files", f"{name!r} is copied too; keep one")
        for name in self._fresh.union(pattern.file for pattern in self._log_patterns if pattern.file):
            if (top := PurePosixPath(name).parts[0]) in self.links:
                raise InputError("link_files", f"all runs would share {name!r}; put {top!r} under copy_files")

    def provides(self, name: str) -> bool:
        """Whether a path means something in the run's own folder."""
        path = PurePosixPath(name)
        is_own = str(path) in self._fresh or any(pattern.file == str(path) for pattern in self._log_patterns)
        return is_own or not {*path.parts[:1]}.isdisjoint({*self.copies, *self.links})

    def write(self, folder: Path, candidate: Candidate) -> None:
        for name, source in self.copies.items():
            self._copy(source, folder, name)
        for name, source in self.links.items():
            (folder / name).symlink_to(source, source.is_dir())
        for name in self._fresh:
            if "/" in name:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if self.design_file not in self.decks:
            (folder / self.design_file).write_text(self._render_design(candidate), encoding="utf-8")
        for name, deck in self.decks.items():
            path = folder / name
            path.write_text(deck.template.render(candidate.values), deck.encoding, "surrogateescape")
            if deck.executable:
                path.chmod(path.stat().st_mode | stat.S_IXUSR)

    def _copy(self, source: Path, folder: Path, name: str) -> None:
        """Copies are writable even if their source is not, so that a run can change and remove them."""
        if self._stays_out(name, source):
            return
        target = folder / name
        if source.is_dir():
            target.mkdir()
            for child in source.iterdir():
                self._copy(child, folder, f"{name}/{child.name}")
        else:
            shutil.copyfile(source, target)
            target.chmod(stat.S_IMODE(source.stat().st_mode) | stat.S_IWUSR)

    def _find_sources(self, key: str, entries: Iterable[str], study_folder: Path) -> dict[str, Path]:
        sources: dict[str, Path] = {}
        for entry in entries:
            path = beside(study_folder, entry)
            names = glob.glob(entry.replace("\\", "/"), root_dir=study_folder)  # noqa: PTH207 - may be absolute
            found = [path] if os.path.exists(path) else [study_folder / name for name in sorted(names)]  # noqa: PTH110
            if not found:
                raise InputError(key, f"nothing matches {shorten(entry)!r} in {study_folder}; check the path")
            if found == [path] and path.is_file() and self._is_log(path.name):
                problem = f"{shorten(entry)!r} is also searched for a success or failure pattern"
                raise InputError(
                    key, f"{problem}, so each run must write it anew; narrow that pattern's `file`"
                )
            for source in (Path(os.path.normpath(source)) for source in found):
                if sources.setdefault(source.name, source) != source:
                    raise InputError(
                        key, f"two entries are named {source.name!r}; name their folders instead"
                    )
        return {name: path for name, path in sources.items() if not self._stays_out(name, path)}

    def _is_log(self, name: str) -> bool:
        return any(pattern.covers(name) for pattern in self._log_patterns)

    def _stays_out(self, name: str, source: Path) -> bool:
        is_result = name in self._fresh or (self._is_log(name) and not source.is_dir())
        return is_result or source == self._runs_folder or is_live_storage(source)


def is_live_storage(path: Path) -> bool:
    """Whether a file belongs to an SQLite storage that a server owns, perhaps in this very process.

    Closing such a file drops SQLite's locks on it, which the server can make up for on Linux alone.
    """
    storage = re.sub(r"(-wal|-shm|\.lock)$", "", os.path.realpath(path))
    return all(os.path.lexists(storage + ending) for ending in (".lock", "-wal"))


def _load_deck(field: str, path: Path, variables: Mapping[str, Variable]) -> Deck:
    try:
        content = path.read_bytes()
    except OSError as error:
        remedy = 'write "file for the solver" = "its template, beside the study file"'
        raise InputError(field, f"{path} cannot be read ({error.strerror}); {remedy}") from None
    encoding = find_encoding(content, variables)
    # A code page is kept byte for byte. UTF-16 and byte-order marks come from editors; solvers refuse them.
    target = "utf-8" if encoding.startswith("utf") else encoding
    try:
        text = decode_text(content, encoding, "surrogateescape" if target == encoding else "replace")
        template = Template(text, variables)
        for name in template.names:
            "".join(variables[name].labels).encode(target)
    except InputError as error:
        raise InputError(field, f"{path.name} {error}") from None
    except UnicodeError:
        raise InputError(
            field, f"{path.name} is in a code page that lacks some labels; save it as UTF-8"
        ) from None
    return Deck(template, target, executable=text.startswith("#!") or os.access(path, os.X_OK))
