import grpc
import pytest
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from manypeaks.client import AuthenticationError, ServerUnavailableError, connect
from manypeaks.server.errors import StartupError
from manypeaks.server.settings import Access
from tests.support.credentials import TOKEN, write_certificate
from tests.support.servers import Server
from tests.support.studies import make_definition


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    certificate, key = write_certificate(folder)
    (folder / "token").write_text(f"{TOKEN}\r\n")
    flags = [
        "--token-file",
        folder / "token",
        "--tls-cert",
        certificate,
        "--tls-key",
        key,
        "--log-level",
        "debug",
    ]
    with Server(folder / "studies.db", *flags) as server:
        yield server, certificate


def test_the_token_opens_the_door_and_stays_out_of_the_log(guarded):
    server, certificate = guarded
    for wrong in (None, "wrong", TOKEN[:-1], TOKEN + "x"):
        with (
            connect(server.address, token=wrong, ca_file=certificate) as client,
            pytest.raises(AuthenticationError),
        ):
            client.list_studies()
    with connect(server.address, token=TOKEN, ca_file=certificate) as client:
        assert len(client.create_study(make_definition()).ask(1)) == 1
    assert "created study" in server.log and TOKEN[:-1] not in server.log


def test_health_needs_no_token_but_reflection_does(guarded, manypeaks):
    server, certificate = guarded
    assert manypeaks("health", "--server", server.address, "--ca-file", certificate).stdout == "serving\n"
    credentials = grpc.ssl_channel_credentials(certificate.read_bytes())
    with grpc.secure_channel(server.address, credentials, [("grpc.enable_http_proxy", 0)]) as channel:
        with pytest.raises(grpc.RpcError) as refusal:
            ProtoReflectionDescriptorDatabase(channel).get_services()
        assert refusal.value.code() == grpc.StatusCode.UNAUTHENTICATED


def test_commands_take_the_token_and_certificate_from_the_environment(guarded, manypeaks):
    server, certificate = guarded
    env = {"MANYPEAKS_SERVER": server.address, "MANYPEAKS_CA_FILE": str(certificate)}
    assert "MANYPEAKS_TOKEN" in manypeaks("list", env=env, check=False).stderr
    assert manypeaks("list", env=env | {"MANYPEAKS_TOKEN": TOKEN}).stdout.startswith("[")


@pytest.mark.parametrize("tls", [False, True])
def test_a_plain_or_untrusting_client_does_not_connect(guarded, tls):
    with connect(guarded[0].address, token=TOKEN, tls=tls, retry_seconds=0) as client:  # noqa: SIM117
        with pytest.raises(ServerUnavailableError, match="whether it uses TLS"):
            client.list_studies()


@pytest.mark.parametrize("listen", ["0.0.0.0:50051", "[::]:50051", "192.0.2.1:50051"])
def test_beyond_loopback_needs_a_token_or_consent(listen):
    with pytest.raises(StartupError, match=r"needs a token.*--insecure"):
        Access().check(listen, "--listen")
    Access(TOKEN).check(listen, "--listen")
    Access(insecure=True).check(listen, "--listen")


def test_faulty_tls_files_are_named(tmp_path):
    certificate, key = write_certificate(tmp_path)
    for files, message in [
        ((certificate, None), "needs both"),
        ((key, certificate), "are not a PEM certificate"),
        ((certificate, tmp_path / "absent"), "cannot read .*absent"),
    ]:
        with pytest.raises(StartupError, match=message):
            Access(tls_cert=files[0], tls_key=files[1]).credentials()
