"""A worker for the fault run. It logs each result once the server has acknowledged it."""

import logging
import os
import random
import sys
import time

from manypeaks.client import connect

logging.disable()  # conflicts are expected after a backup is restored
address, name, log_path, *analyses = sys.argv[1:]
with connect(address, retry_seconds=600) as client:
    study, log = client.get_study(name), os.open(log_path, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    every = study.definition.analysis_set.owners if study.definition.analyses else ("f", "g", "stamp")
    for batch in study.batches(random.randint(1, 3), analyses=analyses):
        time.sleep(random.uniform(0, 0.2))
        # The stamp shows which of several results for one candidate was kept.
        stamp, sent = random.getrandbits(50), time.time_ns()
        right = {"f": batch.x[:, 0], "g": batch.x[:, 1] + 10 * (batch.analysis == "rough")}
        own = study.definition.analysis_set.outputs[batch.analysis] if batch.analysis else every
        outputs = {name: right.get(name, [stamp] * len(batch)) for name in own}
        told = study.tell(batch.ids, outputs, analysis=batch.analysis)
        was_first = int(told.completed == len(batch))
        os.write(
            log, "".join(f"{n} {stamp} {was_first} {sent} {time.time_ns()}\n" for n in batch.ids).encode()
        )
