"""JSON calls to a server's HTTP port."""

import http.client
import json
import ssl
from urllib.parse import urlsplit

SERVICE = "/manypeaks.v1.OptimizerService/"


def send(url, path, body=None, headers=None, *, ca_file=None):
    """The status, the headers and the body. With a body it is a POST."""
    place = urlsplit(url)
    if place.scheme == "https":
        connection = http.client.HTTPSConnection(
            place.netloc, context=ssl.create_default_context(cafile=ca_file)
        )
    else:
        connection = http.client.HTTPConnection(place.netloc)
    try:
        sent = {"Content-Type": "application/json", **(headers or {})}
        connection.request("GET" if body is None else "POST", path, body, sent)
        reply = connection.getresponse()
        return reply.status, reply.headers, reply.read()
    finally:
        connection.close()


def post(url, method, request, headers=None, *, token=None, **options):
    """The status and the reply. `method` may also be a path."""
    body = request if isinstance(request, str | bytes) else json.dumps(request)
    headers = {**(headers or {}), **({"Authorization": f"Bearer {token}"} if token else {})}
    status, _, reply = send(url, method if "/" in method else SERVICE + method, body, headers, **options)
    return status, json.loads(reply)
