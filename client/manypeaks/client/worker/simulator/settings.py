"""The `[simulator]` table of a study file."""

import posixpath
import re
import shlex
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, Strict, field_validator, model_validator

from manypeaks.client.formats.reader.numbers import DecimalMark
from manypeaks.client.worker.simulator.schedulers import OWN_OPTIONS, PRESETS
from manypeaks.core.definition.fields import KEYWORD, Flag, Name, Number, Whole, is_number
from manypeaks.core.definition.validation import Table
from manypeaks.core.errors import InputError, shorten

# Where a run's standard output and error go, in its folder.
STDOUT_FILE = "stdout.log"
STDERR_FILE = "stderr.log"

USE_A_QUEUE = 'name the solver itself as the command, and add [simulator.queue] with a system such as "slurm"'

_SHELL_OPERATORS = ("<", ">", ">>", "2>", "2>&1", "|", "||", "&&")


def _check_text(text: str) -> str:
    if "\0" in text:
        raise InputError("", "holds a zero character; remove it")
    return text


def _check_run_path(path: str) -> str:
    """The plain form of a path inside the folder of a run."""
    plain = posixpath.normpath(path.replace("\\", "/"))
    if PurePath(plain).is_absolute() or plain.split("/")[0] in (".", ".."):
        problem = f"{shorten(path)!r} is not a file inside the run's folder, so runs would share it"
        raise InputError("", f"{problem}; give a plain name such as 'result.txt'")
    return plain


def _check_pattern(pattern: str) -> str:
    if "\b" in pattern:
        raise InputError("", r"holds a backspace; put the pattern in single quotes, which keep \b as it is")
    try:
        re.compile(pattern)
    except (re.error, OverflowError) as error:
        problem = f"is not a regular expression ({error})"
        raise InputError("", f"{problem}; put a backslash before ( [ * + ? to match them as text") from None
    return pattern


def _number_as_text(value: Any) -> Any:
    return str(value) if is_number(value) else value


def _one_as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


def _split(command: Any) -> Any:
    try:
        return shlex.split(command) if isinstance(command, str) else command
    except ValueError:
        raise InputError("", "has an open quote; write a list, one item for each argument") from None


Text = Annotated[str, Strict(), AfterValidator(_check_text)]
Word = Annotated[Text, BeforeValidator(_number_as_text)]
Filled = Annotated[str, Strict(), Field(min_length=1), AfterValidator(_check_text)]
RunPath = Annotated[Filled, AfterValidator(_check_run_path)]
OutputPath = Annotated[RunPath, AfterValidator(lambda path: STDOUT_FILE if path == "-" else path)]
Pattern = Annotated[Filled, AfterValidator(_check_pattern)]
Sources = Annotated[tuple[Filled, ...], BeforeValidator(_one_as_list)]
Words = Annotated[tuple[Word, ...], BeforeValidator(_split)]
Take = Literal["last", "first", "min", "max", "max_abs", "sum", "mean"]


class Measured(Table):
    """The curve that an output is compared with. By default its columns are named like the simulated ones."""

    file: Filled
    key: Filled | None = None
    against: Filled | None = None
    decimal: DecimalMark | None = None


def _file_as_table(value: Any) -> Any:
    return {"file": value} if isinstance(value, str) else value


class OutputRule(Table):
    """Where one output is found."""

    file: OutputPath = STDOUT_FILE
    key: Filled | None = None
    pattern: Pattern | None = None
    after: Pattern | None = None
    before: Pattern | None = None
    take: Annotated[Take, KEYWORD] = "last"
    factor: Number = 1.0
    sections: Annotated[Literal["last", "all"], KEYWORD] = "last"
    required: Flag = False
    count: Annotated[Whole, Field(ge=1)] | None = None
    against: Filled | None = None
    compare: Annotated[Measured | None, BeforeValidator(_file_as_table)] = None

    @property
    def is_optional(self) -> bool:
        """Whether the study file itself says that a run may lack this output."""
        return "required" in self.model_fields_set and not self.required

    @model_validator(mode="after")
    def _check_comparison(self) -> Self:
        if self.against and not self.compare:
            raise InputError("compare", "is missing; `against` is for a comparison with a measured file")
        if self.compare and not self.against:
            raise InputError(
                "against", "is missing; name the column along which the curve runs, such as time"
            )
        for key in ("pattern", "take", "count"):
            if self.compare and key in self.model_fields_set:
                raise InputError(key, "cannot go with `compare`, which reads two whole columns; remove it")
        return self

    @model_validator(mode="after")
    def _check_one_way(self) -> Self:
        if "sections" in self.model_fields_set and not self.after:
            raise InputError("after", "is missing; `sections` chooses among the matches of `after`")
        if self.pattern and self.key:
            raise InputError("", "has both `key` and `pattern`; keep one")
        if self.pattern and (groups := re.compile(self.pattern).groups) != 1:
            remedy = (
                r"put ( ) around the number alone, as in 'stress = (\S+)', and write other groups as (?: )"
            )
            raise InputError("pattern", f"has {groups} groups in brackets; {remedy}")
        return self


class LogPattern(Table):
    """Text by which a run shows that it has failed, or succeeded."""

    pattern: Pattern
    file: OutputPath | None = None  # may have wildcards; without it, standard error and output

    def covers(self, path: str) -> bool:
        """Whether `file` means this path of the run's folder."""
        parts, wanted = path.split("/"), (self.file or "").split("/")
        if "**" in wanted:
            return fnmatchcase(path, "/".join(wanted).replace("**/", "*"))
        return path == self.file or (len(parts) == len(wanted) and all(map(fnmatchcase, parts, wanted)))


def _as_pattern_tables(value: Any) -> Any:
    listed = value if isinstance(value, list | tuple) else [] if value is None else [value]
    for item in listed:
        if isinstance(item, str):
            _check_pattern(item)  # here, so that a fault is named by the key that the user wrote
        elif not isinstance(item, Mapping):
            raise InputError(
                "", "must be a pattern, a table such as { pattern = 'FATAL', file = 'log' }, or a list"
            )
    return [{"pattern": item} if isinstance(item, str) else item for item in listed]


LogPatterns = Annotated[tuple[LogPattern, ...], BeforeValidator(_as_pattern_tables)]


class DakotaSettings(Table):
    """How a Dakota analysis driver is called. The keys are Dakota's own keywords."""

    aprepro: Flag = False
    verbatim: Flag = False
    labeled: Flag = False
    parameters_file: RunPath = "params.in"
    results_file: RunPath = "results.out"
    responses: tuple[Name, ...] | None = None
    analysis_components: tuple[Name, ...] = ()


class QueuePatterns(Table):
    """How to read what a scheduler's commands print."""

    id: Pattern = r"\b\d+\b"
    suspended: Pattern | None = None  # these three in a job's line of the list
    stuck: Pattern | None = None
    ended: Pattern | None = None
    over_limit: Pattern | None = None  # these two in its log and its history
    killed: Pattern | None = None
    busy: Pattern = r"(?i)timed out|temporarily|try again"  # these two in the message of a command that fails
    no_jobs: Pattern | None = None

    @field_validator("id")
    @classmethod
    def _check_groups(cls, pattern: str) -> str:
        if re.compile(pattern).groups > 1:
            raise InputError("", "has several groups; put ( ) around the id alone, and write others as (?: )")
        return pattern


class QueueSettings(Table):
    """The batch queue in which each run is a job."""

    system: Annotated[Literal["slurm", "gridengine", "pbs", "lsf"], KEYWORD] | None = None
    options: Annotated[tuple[Word, ...], BeforeValidator(_one_as_list)] = ()
    submit: Words = ()
    list: Words = ()
    cancel: Words = ()
    history: Words = ()
    id_variable: Text = ""
    patterns: QueuePatterns = Field(default_factory=QueuePatterns)

    @classmethod
    def rewrite(cls, data: dict[str, Any]) -> dict[str, Any]:
        """The study's own keys and patterns replace those of its system one by one."""
        preset = PRESETS.get(str(data.get("system")).strip().lower(), {})
        if preset and isinstance(patterns := data.get("patterns", {}), Mapping):
            data["patterns"] = {**preset["patterns"], **patterns}
        return preset | data

    @field_validator("id_variable")
    @classmethod
    def _check_variable(cls, name: str) -> str:
        if name and not (name.isascii() and name.isidentifier()):
            raise InputError("", f'is {shorten(name)!r}; give the name alone, such as "JOB_ID"')
        return name

    @model_validator(mode="after")
    def _check_commands(self) -> Self:
        if self.system == "slurm":
            if extra := sorted(self.model_fields_set - {"system", "options"}):
                raise InputError(extra[0], 'cannot go with system = "slurm"; remove one of the two')
            return self
        for key in ("submit", "list", "cancel", "history"):
            words = getattr(self, key)
            if not words and key != "history":
                systems = ", ".join(OWN_OPTIONS)
                raise InputError(key, f"is missing; give submit, list and cancel, or a system: {systems}")
            if operator := next((word for word in words if word in _SHELL_OPERATORS), None):
                raise InputError(key, f"holds {operator!r}, but no shell is involved; use a script")
            known = ("{{user}}", *("{{name}}", "{{script}}", "{{folder}}") * (key == "submit"))
            for placeholder in re.findall(r"\{\{.*?\}\}|\{(?:name|script|folder|user|id)\}", " ".join(words)):
                if placeholder not in known:
                    problem = f"holds {shorten(placeholder)}, but knows only {', '.join(known)}"
                    raise InputError(
                        key, problem + "; ids are added at its end" * (key in ("cancel", "history"))
                    )
        return self

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        for before, option in zip(("", *self.options), self.options, strict=False) if self.system else ():
            if re.match(OWN_OPTIONS[self.system or ""], option):
                problem = f"holds {shorten(option)!r}, which is for the worker to decide; remove it"
                raise InputError("options", problem)
            # A stray word would be taken for the script. Only Slurm's options have one value at most.
            if self.system == "slurm":
                is_value, example = before.startswith("-") and "=" not in before, '"--time=4:00:00"'
            else:
                is_value, example = bool(before) and not option.startswith("-"), '["-q", "long"]'
            if not (is_value or re.match(r"-[^\s=]+(=|$)", option)):
                raise InputError(
                    "options", f"holds {shorten(option)!r}; give each as an item, such as {example}"
                )
        return self


class SimulatorSettings(Table):
    """The whole table. `command` is a list of steps, each a program with its arguments."""

    command: tuple[tuple[Word, ...], ...]
    templates: dict[RunPath, Filled] = Field(default_factory=dict)
    copy_files: Sources = ()
    link_files: Sources = ()
    stdin: RunPath | None = None
    environment: dict[Filled, Word] = Field(default_factory=dict)
    timeout_seconds: Annotated[Number, Field(gt=0)] | None = None
    success_codes: Annotated[tuple[Whole, ...], BeforeValidator(_one_as_list), Field(min_length=1)] = (0,)
    success_pattern: LogPatterns = ()
    failure_pattern: LogPatterns = ()
    no_fault_pattern: LogPatterns = ()
    input_file: RunPath = "input.json"
    output_file: OutputPath = "output.json"
    outputs: dict[Name, OutputRule] = Field(default_factory=dict)
    decimal: DecimalMark | None = None
    keep_runs: Annotated[Literal["best", "failed", "all", "none"], KEYWORD] = "best"
    keep_gigabytes: Annotated[Number, Field(gt=0)] = 5.0
    runs_folder: Filled | None = None
    dakota: DakotaSettings | None = None
    queue: QueueSettings | None = None

    @field_validator("command", mode="before")
    @classmethod
    def _as_steps(cls, command: Any) -> Any:
        command = _split(command)
        has_steps = isinstance(command, list) and any(isinstance(step, list) for step in command)
        steps = command if has_steps else [command]
        for step in steps:
            if not isinstance(step, list) or not step or step[0] == "":
                raise InputError("", 'must list a program and its arguments, such as ["python", "model.py"]')
            if operator := next((word for word in step if word in _SHELL_OPERATORS), None):
                remedy = f"use `stdin`, a list of steps or a script; standard output goes to {STDOUT_FILE}"
                raise InputError("", f"holds {operator!r}, but no shell is involved; {remedy}")
        return steps

    @field_validator("outputs", mode="before")
    @classmethod
    def _check_rule_tables(cls, outputs: Any) -> Any:
        for name, rule in outputs.items() if isinstance(outputs, Mapping) else ():
            if not isinstance(rule, Mapping):
                example = r"""{ file = "model.dat", pattern = 'stress = (\S+)' }"""
                raise InputError(shorten(name), f"must be a table, such as {example}")
        return outputs

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        for key, instead in (("input_file", "parameters_file"), ("output_file", "results_file")):
            if self.dakota and key in self.model_fields_set:
                raise InputError(key, f"is not used with a Dakota driver; set dakota.{instead} instead")
        for step in (step for step in self.command if PurePath(step[0]).name == "sbatch"):
            if self.queue or not {"--wait", "-W"}.intersection(step):
                raise InputError(
                    "command", f"runs sbatch, which returns before its job has run; {USE_A_QUEUE}"
                )
        for name in self.environment:
            if "=" in name:
                raise InputError(f"environment.{shorten(name)}", "has '=' in its name; remove it")
        if self.design_file in self.result_files:
            raise InputError("", f"{self.design_file!r} holds both the design and results; use two files")
        return self

    @property
    def design_file(self) -> str:
        """The file that hands the design to the simulator."""
        return self.dakota.parameters_file if self.dakota else self.input_file

    @property
    def result_files(self) -> set[str]:
        """The files that each run must make anew."""
        main = self.dakota.results_file if self.dakota else self.output_file
        return {main, STDOUT_FILE, STDERR_FILE, *(rule.file for rule in self.outputs.values())}

    @property
    def log_patterns(self) -> tuple[LogPattern, ...]:
        return (*self.success_pattern, *self.failure_pattern, *self.no_fault_pattern)
