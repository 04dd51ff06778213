"""Compiles suspension.fmu, which stands in for the export of a modelling tool."""

import subprocess
import tempfile
import zipfile
from pathlib import Path

import fmpy

HERE = Path(__file__).resolve().parent
HEADERS = Path(fmpy.__file__).with_name("c-code")

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, f"suspension{fmpy.sharedLibraryExtension}")
        flags = ["-O2", "-shared", "-fPIC", f"-I{HEADERS}", f"-o{library}"]
        subprocess.run(["cc", *flags, str(HERE / "suspension.c"), "-lm"], check=True)
        with zipfile.ZipFile(HERE / "suspension.fmu", "w", zipfile.ZIP_DEFLATED) as fmu:
            fmu.write(HERE / "modelDescription.xml", "modelDescription.xml")
            fmu.write(library, f"binaries/{fmpy.platform}/{library.name}")
