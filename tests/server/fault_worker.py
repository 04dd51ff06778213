"""A worker for the fault run. It logs each result once the server has acknowledged it."""

import logging
import os
import random
import sys
import time

from manypeaks.client import connect

logging.disable()  # conflicts are expected after a backup is restored
address, name, log_path = sys.argv[1:]
with connect(address, retry_seconds=600) as client:
    study, log = client.get_study(name), os.open(log_path, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    for batch in study.batches(random.randint(1, 3)):
        time.sleep(random.uniform(0, 0.2))
        # The stamp shows which of several results for one candidate was kept.
        stamp, sent = random.getrandbits(50), time.time_ns()
        told = study.tell(batch.ids, {"f": batch.x[:, 0], "g": batch.x[:, 1], "stamp": [stamp] * len(batch)})
        was_first = int(told.completed == len(batch))
        os.write(
            log, "".join(f"{n} {stamp} {was_first} {sent} {time.time_ns()}\n" for n in batch.ids).encode()
        )
