"""The kustomize folder, applied to a real API server as the manual says. Its containers run as processes."""

import base64
import http.client
import json
import re
import shutil
import subprocess
from contextlib import ExitStack, closing

import pytest

from manypeaks.client import connect
from manypeaks.client.errors import ManypeaksError
from tests.deployment.kubernetes import api_server
from tests.examples.markdown import activated_environment, read_blocks
from tests.support.commands import ROOT, wait_until
from tests.support.postgres import Postgres
from tests.support.servers import free_port

pytestmark = pytest.mark.deployment


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    """Runs commands in a folder where the manual's have been run."""
    folder = tmp_path_factory.mktemp("user")
    shutil.copytree(ROOT / "kubernetes", folder / "kubernetes")
    shutil.copy(ROOT / "examples/crash/crashworthiness.py", folder / "model.py")
    study = (ROOT / "examples/crash/study.toml").read_text().replace("crashworthiness.py", "model.py")
    (folder / "study.toml").write_text(study.replace("budget = 200", "budget = 8"))
    with api_server(tmp_path_factory.mktemp("api")) as environment:

        def run(text):
            done = subprocess.run(
                ["sh", "-ec", text], cwd=folder, env=environment, capture_output=True, text=True
            )
            return done.returncode, done.stdout, done.stderr

        assert not run("kubectl label namespace default pod-security.kubernetes.io/warn=restricted")[0]
        (steps,) = (b.text for b in read_blocks(ROOT / "docs/deployment.md") if "kubectl apply" in b.text)
        status, _, warnings = run(steps)
        assert (status, warnings) == (0, "")
        yield run


@pytest.fixture(scope="module")
def stored(shell):
    listed = json.loads(shell("kubectl get deployment,statefulset,job,service,secret,configmap -o json")[1])
    return {(item["kind"], item["metadata"]["name"]): item for item in listed["items"]}


class Pod:
    """The container of a workload as the API server holds it, on free ports of loopback."""

    def __init__(self, stored, kind, name, folder):
        self.stored, self.folder = stored, folder
        self.template = stored[kind, name]["spec"]["template"]
        (self.container,) = self.template["spec"]["containers"]
        self.ports = {port["name"]: free_port() for port in self.container.get("ports", ())}
        self.places = {
            f"0.0.0.0:{port['containerPort']}": f"127.0.0.1:{self.ports[port['name']]}"
            for port in self.container.get("ports", ())
        }
        self.variables = {each["name"]: self._value(each) for each in self.container["env"]}
        for volume in self.template["spec"].get("volumes", ()):
            self._mount(volume)

    def _value(self, variable):
        if "value" in variable:
            return variable["value"]
        source = variable["valueFrom"]["secretKeyRef"]
        return base64.b64decode(self.stored["Secret", source["name"]]["data"][source["key"]]).decode()

    def _mount(self, volume):
        (mount,) = (each for each in self.container["volumeMounts"] if each["name"] == volume["name"])
        (top := self.folder / volume["name"]).mkdir(parents=True)
        self.places[mount["mountPath"]] = str(top)
        if "configMap" in volume:  # whose files are links into a hidden folder
            (top / "..data").mkdir()
            for name, text in self.stored["ConfigMap", volume["configMap"]["name"]]["data"].items():
                (top / "..data" / name).write_text(text)
                (top / name).symlink_to(f"..data/{name}")

    def reach(self, name, other):
        """Let a service lead to another pod, which it must select."""
        service = self.stored["Service", name]["spec"]
        assert service["selector"].items() <= other.template["metadata"]["labels"].items()
        for port in service["ports"]:
            self.places[f"{name}:{port['port']}"] = f"127.0.0.1:{other.ports[port['targetPort']]}"

    def start(self, command=None, **extra):
        def here(text):
            return re.sub(rf"(?:^|(?<=@))(?:{'|'.join(self.places)})", lambda m: self.places[m[0]], text)

        variables = {name: here(value) for name, value in self.variables.items()}
        for name in variables.keys() & {
            "MANYPEAKS_LISTEN",
            "MANYPEAKS_HTTP",
            "MANYPEAKS_SERVER",
            "MANYPEAKS_STORAGE",
        }:
            assert "127.0.0.1:" in variables[name], f"{name} names no port of this pod or of a service"
        words = map(here, command or self.container["command"])
        return subprocess.Popen(list(words), env=activated_environment(**variables, **extra))

    def passes(self, name, **extra):
        probe = self.container[f"{name}Probe"]
        if "exec" in probe:
            return self.start(probe["exec"]["command"], **extra).wait() == 0
        with closing(http.client.HTTPConnection("127.0.0.1", self.ports[probe["httpGet"]["port"]])) as link:
            try:
                # A kubelet names the pod by its address, and sends no token.
                link.request("GET", probe["httpGet"]["path"], headers={"Host": "192.0.2.1:8080"})
                return 200 <= link.getresponse().status < 400
            except ConnectionError:
                return False


def test_the_api_server_takes_the_folder_again_and_would_object_to_a_fault(shell, stored):
    assert shell("kubectl apply -k kubernetes --warnings-as-errors")[0] == 0
    for key in (("Deployment", "manypeaks"), ("Job", "manypeaks-worker")):
        (container,) = stored[key]["spec"]["template"]["spec"]["containers"]
        assert container["image"] == "registry.example.com/manypeaks:1"
    spoiled = "kubectl kustomize kubernetes | sed 's/{}/' | kubectl apply --dry-run=server -f -".format
    assert "unknown field" in shell(spoiled("livenessProbe/lifeProbe"))[2]
    assert "would violate PodSecurity" in shell(spoiled("runAsNonRoot: true/runAsNonRoot: false"))[2]


def admit(postgres, user, password):
    """As the image of PostgreSQL does."""
    postgres.execute(f"CREATE USER {user} PASSWORD '{password}'")
    postgres.execute(f"CREATE DATABASE {user} OWNER {user}")
    rules = postgres.folder / "data/pg_hba.conf"
    rules.write_text(f"host all {user} 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
    postgres.control("reload")


def test_the_containers_finish_a_study_and_the_probes_tell_the_truth(stored, tmp_path):
    database = Pod(stored, "StatefulSet", "manypeaks-database", tmp_path)
    replicas = stored["Deployment", "manypeaks"]["spec"]["replicas"]
    first, second = servers = [Pod(stored, "Deployment", "manypeaks", tmp_path) for _ in range(replicas)]
    with Postgres() as postgres, ExitStack() as stack:

        def start(pod):
            stack.callback((process := stack.enter_context(pod.start())).kill)
            return process

        admit(postgres, database.variables["POSTGRES_USER"], database.variables["POSTGRES_PASSWORD"])
        database.ports["postgres"] = postgres.port
        assert database.passes("readiness", PGPORT=str(postgres.port))
        workers = []
        for number, server in enumerate(servers):
            server.reach("manypeaks-database", database)
            worker = Pod(stored, "Job", "manypeaks-worker", tmp_path / str(number))
            worker.reach("manypeaks", server)
            workers.append(start(worker))  # before its server, as may happen
        assert not any(first.passes(probe) for probe in ("startup", "readiness", "liveness"))
        for server in servers:
            process = start(server)
            wait_until(lambda s=server, p=process: p.poll() is not None or s.passes("startup"))
            assert server.passes("readiness") and server.passes("liveness")
        assert [worker.wait(240) for worker in workers] == [0, 0]

        address = f"127.0.0.1:{second.ports['grpc']}"
        with connect(address, token=second.variables["MANYPEAKS_TOKEN"]) as client:
            assert len(client.get_study("frontal-crash").evaluations()) == 8
        with connect(address) as client, pytest.raises(ManypeaksError, match="token"):
            client.get_study("frontal-crash")

        postgres.control("stop")
        try:
            assert not database.passes("readiness", PGPORT=str(postgres.port))
            wait_until(lambda: not first.passes("readiness"))
            assert first.passes("liveness")
        finally:
            postgres.control("start")
        wait_until(lambda: first.passes("readiness"))
