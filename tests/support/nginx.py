"""A real nginx on loopback."""

import socket
import subprocess
from contextlib import contextmanager, suppress

from tests.support.commands import wait_until
from tests.support.servers import free_port
from tests.support.tools import need_program


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


@contextmanager
def nginx(folder, protocols, settings):
    """Its address. `protocols` end the line `listen`, and `settings` are the rest of the block `server`."""
    port, kinds = free_port(), ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    paths = " ".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; events {{}}"
        f" http {{ access_log off; {paths} server {{ listen 127.0.0.1:{port} {protocols}; {settings} }} }}"
    )
    command = [need_program("nginx"), "-e", folder / "log", "-c", folder / "nginx.conf"]
    with subprocess.Popen(command) as process:
        try:
            wait_until(lambda: is_listening(port))
            yield f"127.0.0.1:{port}"
        finally:
            process.terminate()
