"""A study file with a simulator whose runs can be held up."""

import json
import sys

import psutil

from manypeaks.client.connection import open_storage
from tests.support.studies import make_definition

# Each run leaves a note with its process id. Those from the id in `gate` up wait until that file goes.
MODEL = """
import json, os, sys, time
folder, number = os.environ["MANYPEAKS_STUDY_FOLDER"], int(os.environ["MANYPEAKS_CANDIDATE_ID"])
open(f"{folder}/notes/{number}-{os.getpid()}", "w").close()
try:
    while number >= int(open(f"{folder}/gate").read()):
        time.sleep(0.02)
except FileNotFoundError:
    pass
if os.path.exists(f"{folder}/broken") or number == 2:
    sys.exit("the mesh is tangled")
values = json.load(open("input.json"))
json.dump({"f": values["a"], "g": values["b"]}, open("output.json", "w"))
"""


class Project:
    def __init__(self, folder):
        self.folder, self.file = folder, folder / "study.json"
        (folder / "notes").mkdir(parents=True)
        (folder / "model.py").write_text(MODEL)

    def define(self, **keys):
        command = [sys.executable, "-S", "model.py"]
        definition = make_definition(population=4, **{"budget": 12, **keys}, simulator={"command": command})
        self.file.write_text(json.dumps(definition))
        self.name = definition["name"]

    def hold_from(self, number):
        (self.folder / "gate").write_text(str(number))

    def open_gate(self):
        (self.folder / "gate").unlink()

    def processes_of(self, number):
        return [int(note.name.split("-")[1]) for note in (self.folder / "notes").glob(f"{number}-*")]

    def status(self):
        with open_storage(self.file.with_suffix(".db"), own=False) as client:
            return client.get_study(self.name).status()


def is_gone(process_id):
    try:
        return psutil.Process(process_id).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
