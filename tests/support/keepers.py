"""A stored study without gRPC, on a clock that the test moves."""

import math

import numpy as np

from manypeaks.core.definition import parse_definition
from manypeaks.server.keeper import Command, Keeper
from manypeaks.server.study.ledger import Ledger
from manypeaks.server.study.operations import asking, telling
from manypeaks.server.study.problem.drafting import new_spec


class Harness:
    def __init__(self, store, definition):
        self.store, self.name, self.now, self.reachable = store, definition["name"], 1000.0, math.inf
        store.create(self.name, Ledger.of().to_json(), new_spec(parse_definition(definition)).to_bytes())
        self.restart()

    def restart(self):
        self.keeper = Keeper(self.store, self.name)

    def command(self, operation, *arguments):
        def on_our_clock(study):
            study.session.now = self.now
            return operation(study, *arguments)

        return Command(on_our_clock)

    def do(self, operation, *arguments):
        (command,) = self.keeper.take_turn([self.command(operation, *arguments)], [], self.reachable)
        if command.error:
            raise command.error
        return command.value

    def ask(self, count=1, request_id=""):
        return self.do(asking.ask, count, request_id)

    def tell(self, ids, value=1.0):
        column = np.full(len(ids), value)
        return self.do(telling.tell, list(ids), {"f": column, "g": column})

    def fail(self, number, request_id="", no_fault=False):
        return self.do(
            telling.tell, [], {}, [telling.FailedRun(number, "crashed", no_fault=no_fault)], request_id
        )

    @property
    def ledger(self):
        return self.do(lambda study: study.ledger)

    def evaluations(self):
        return self.do(lambda study: study.history.read(0, study.ledger.extent.rows))

    def failures(self):
        return self.do(lambda study: study.history.failures(0, study.ledger.extent.failures_recorded))
