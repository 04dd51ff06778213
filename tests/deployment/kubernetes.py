"""A Kubernetes API server with its etcd, on loopback. There is no node, so no pod runs."""

import json
import os
import secrets
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

from tests.support.commands import wait_until
from tests.support.credentials import write_certificate
from tests.support.servers import free_port
from tests.support.tools import TOOLS

PATH = f"{TOOLS}/kubernetes/bin{os.pathsep}{os.environ['PATH']}"


@contextmanager
def api_server(folder):
    """Yields the environment in which kubectl talks to this server, and to no other."""
    for program in ("etcd", "kube-apiserver", "kubectl"):
        if not shutil.which(program, path=PATH):
            pytest.skip(f"the program {program} is not installed")
    port, token = free_port(), secrets.token_hex()
    certificate, key = write_certificate(folder)
    (folder / "tokens").write_text(f"{token},test,1,system:masters\n")
    cluster = {"server": f"https://127.0.0.1:{port}", "certificate-authority": str(certificate)}
    configuration = {
        "clusters": [{"name": "test", "cluster": cluster}],
        "users": [{"name": "test", "user": {"token": token}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        "current-context": "test",
    }
    (folder / "kubeconfig").write_text(json.dumps(configuration))
    environment = {"PATH": PATH, "HOME": str(folder), "KUBECONFIG": str(folder / "kubeconfig")}
    # etcd names a socket like a host and port, and makes it in its working folder.
    store = "unix://localhost:1"
    commands = {
        "etcd": {
            "listen-client-urls": store,
            "advertise-client-urls": store,
            "listen-peer-urls": "unix://localhost:2",
        },
        "kube-apiserver": {
            "etcd-servers": store,
            "bind-address": "127.0.0.1",
            "advertise-address": "127.0.0.1",
            "endpoint-reconciler-type": "none",  # it would refuse that address
            "secure-port": port,
            "tls-cert-file": certificate,
            "tls-private-key-file": key,
            "token-auth-file": "tokens",
            "authorization-mode": "RBAC",
            "service-cluster-ip-range": "10.0.0.0/24",
            "service-account-issuer": "https://localhost",
            "service-account-key-file": certificate,
            "service-account-signing-key-file": key,
        },
    }
    with ExitStack() as stack, (folder / "log").open("w") as log:
        processes = []
        for program, flags in commands.items():
            command = [program, *(f"--{name}={value}" for name, value in flags.items())]
            process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
            processes.append(stack.enter_context(process))
            stack.callback(process.kill)

        def is_ready():
            assert all(process.poll() is None for process in processes), (folder / "log").read_text()
            looks = (["--raw=/readyz"], ["namespace", "default"])
            return not any(
                subprocess.run(["kubectl", "get", *look], env=environment, capture_output=True).returncode
                for look in looks
            )

        wait_until(is_ready)
        yield environment
