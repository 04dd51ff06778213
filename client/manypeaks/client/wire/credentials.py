"""The token and certificates, from arguments or the environment."""

import os
import re
from pathlib import Path

import grpc

from manypeaks.client.errors import InvalidInputError


def find_token(
    token: str | None = None, token_file: Path | None = None, variable: str = "MANYPEAKS_TOKEN"
) -> str | None:
    """The token given, else the file's, else that of MANYPEAKS_TOKEN_FILE or MANYPEAKS_TOKEN."""
    source = "the token"
    if token is None and (file := token_file or os.environ.get(f"{variable}_FILE")):
        token, source = _read(file).decode("utf-8-sig", errors="replace"), f"the token in {file}"
    if token is None:
        token, source = os.environ.get(variable) or None, variable
    if token is not None and not re.fullmatch(r"\s*[!-~]{1,2000}\s*", token):
        raise InvalidInputError(f"{source} must be one word of up to 2,000 ASCII characters")
    return token and token.strip()


def channel_credentials(
    ca_file: str | os.PathLike[str] | None, tls: bool | None
) -> grpc.ChannelCredentials | None:
    """None for a plain connection. Without a CA file, TLS trusts the public authorities."""
    if tls is False:
        return None
    if ca_file := ca_file or os.environ.get("MANYPEAKS_CA_FILE"):
        certificates = _read(ca_file)
        if b"-----BEGIN CERTIFICATE-----" not in certificates:
            raise InvalidInputError(f"{ca_file} holds no PEM certificate")
        return grpc.ssl_channel_credentials(certificates)
    wanted = tls or os.environ.get("MANYPEAKS_TLS", "").lower() in ("1", "true", "yes", "on")
    return grpc.ssl_channel_credentials() if wanted else None


def _read(path: str | os.PathLike[str]) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InvalidInputError(f"cannot read {path}: {error.strerror}") from None
