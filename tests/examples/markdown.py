"""Run a Markdown page as its reader would: save the files that it shows, and type its commands.

Two kinds of fenced block count. All others are for reading only.

    ```sh                       commands, run by `sh -e`
    ```toml title="a.toml"      a file of that name, in any language
"""

import os
import re
import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

FENCE = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Block:
    language: str
    file: str | None
    text: str


def read_blocks(page):
    blocks = []
    for language, attributes, text in FENCE.findall(Path(page).read_text(encoding="utf-8")):
        title = re.search(r'title="([^"]+)"', attributes)
        blocks.append(Block(language, title and title[1], text))
    return blocks


def activated_environment(**extra):
    """The environment after activating the virtual environment that runs the tests."""
    return {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", **extra}


def follow(blocks, folder):
    """Act on the blocks in order, each from `folder`. Returns (commands, standard output) per `sh` block."""
    transcript = []
    for block in blocks:
        if block.file:
            (folder / block.file).write_text(block.text, encoding="utf-8")
        elif block.language == "sh":
            done = subprocess.run(
                ["sh", "-ec", block.text],
                cwd=folder,
                env=activated_environment(),
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                timeout=600,
            )
            assert done.returncode == 0, f"{block.text}\n{done.stdout}\n{done.stderr}"
            transcript.append((block.text, done.stdout))
    return transcript


def run_programs(page, files, folder, python=sys.executable):
    """What each of these Python programs of a page prints."""
    commands = [Block("sh", None, shlex.join([str(python), file])) for file in files]
    return [
        printed for _, printed in follow([*filter(lambda b: b.file, read_blocks(page)), *commands], folder)
    ]
