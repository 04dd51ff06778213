"""Runs the chosen sections and prints their tables as Markdown."""

import argparse
import os
import platform
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import (
    capacity,
    explaining,
    growth,
    in_process,
    large,
    model,
    pages,
    quality,
    reading,
    responsiveness,
    revising,
    rules,
    service,
    threads,
    utilisation,
    vectors,
    waits,
)
from benchmarks.settings import Settings
from benchmarks.tables import Table

SECTIONS: Mapping[str, Callable[[Settings], Iterator[Table]]] = {
    "in-process": in_process.tables,
    "threads": threads.tables,
    "vectors": vectors.tables,
    "service": service.tables,
    "growth": growth.tables,
    "large": large.tables,
    "reading": reading.tables,
    "rules": rules.tables,
    "revising": revising.tables,
    "start": responsiveness.start_tables,
    "isolation": responsiveness.isolation_tables,
    "waits": waits.tables,
    "model": model.tables,
    "explaining": explaining.tables,
    "pages": pages.tables,
    "utilisation": utilisation.tables,
    "capacity": capacity.tables,
    "quality": quality.tables,
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)}; default: all")
    parser.add_argument("--quick", action="store_true", help="a smoke run, too short to mean anything")
    parser.add_argument("--vizier-python", type=Path, metavar="PATH", help="a Python that has Vizier")
    parser.add_argument("--postgres", metavar="URL", help="a scratch database, for the capacity section")
    parser.add_argument(
        "--folder", type=Path, metavar="PATH", help="for the databases; default: a temporary one"
    )
    arguments = parser.parse_args()
    for name in arguments.sections:
        if name not in SECTIONS:
            parser.error(f"there is no section {name!r}; choose from {', '.join(SECTIONS)}")
    if arguments.vizier_python and not arguments.vizier_python.is_file():
        parser.error(f"{arguments.vizier_python} is not a file; give the path of an environment's bin/python")
    if arguments.folder and not arguments.folder.is_dir():
        parser.error(f"{arguments.folder} is not a folder; create it first")
    return arguments


def describe_machine() -> str:
    details = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    packages = ", ".join(f"{name} {version(name)}" for name in ("manypeaks", "numba", "numpy", "grpcio"))
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} logical cores, {platform.system()}; "
        f"Python {platform.python_version()}, {packages}."
    )


def main() -> None:
    arguments = parse_arguments()
    # The peers' clients would send calls for this machine to a site's web proxy.
    os.environ["no_grpc_proxy"] = "127.0.0.1"  # noqa: SIM112 - gRPC reads it in lower case
    print(describe_machine())
    if arguments.quick:
        print("\nThis is a quick run. It shows that the benchmarks work; its figures mean nothing.")
    for name in arguments.sections or SECTIONS:
        started = time.perf_counter()
        with tempfile.TemporaryDirectory(dir=arguments.folder) as folder, threadpool_limits(1):
            settings = Settings(Path(folder), arguments.quick, arguments.vizier_python, arguments.postgres)
            for table in SECTIONS[name](settings):
                print(f"\n{table.to_markdown()}", flush=True)
        print(f"[{name} took {time.perf_counter() - started:.0f} s]", file=sys.stderr)


if __name__ == "__main__":
    main()
