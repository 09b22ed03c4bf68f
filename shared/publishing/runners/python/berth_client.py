"""How a container talks to Berth's internal listener."""

import functools
import hashlib
import http.client
import json
import os
import time
from urllib.parse import urlsplit

# Berth gives up on a start or a build by its own limits. This one is for a container that Berth has lost.
PATIENCE_SECONDS = 900

ADDRESS = urlsplit(os.environ.pop("BERTH_URL"))
CREDENTIAL = os.environ.pop("BERTH_CREDENTIAL")

# http.client, since it knows nothing of HTTP_PROXY.
connect = http.client.HTTPConnection
if ADDRESS.scheme == "https":
    import ssl

    # Made now, since the app's variables may name other certificates.
    connect = functools.partial(http.client.HTTPSConnection, context=ssl.create_default_context())


class Failure(Exception):
    """Its text is for the publisher."""


class Refusal(Failure):
    """Berth has no more use for this container."""


class Away(Exception):
    """Berth did not answer, and may later."""


def call_once(method, path, body=None, read=lambda reply: reply.read(), timeout=120):
    connection = connect(ADDRESS.hostname, ADDRESS.port, timeout=timeout, blocksize=1 << 20)
    headers = {"Authorization": "Bearer " + CREDENTIAL}
    if hasattr(body, "seek"):
        headers["Content-Length"] = str(body.seek(0, os.SEEK_END))
        body.seek(0)
    try:
        connection.request(method, ADDRESS.path + "/published/" + path, body, headers)
        reply = connection.getresponse()
        if reply.status < 300:
            return read(reply)
        text = reply.read(2000).decode(errors="replace")
        raise Away(text) if reply.status >= 500 or reply.status in (408, 429) else Refusal(text)
    except (OSError, http.client.HTTPException) as error:
        raise Away(str(error)) from None
    finally:
        connection.close()


def patiently(attempt):
    deadline, pause = time.monotonic() + PATIENCE_SECONDS, 0.05
    while True:
        try:
            return attempt()
        except Away as error:
            if time.monotonic() > deadline:
                raise Refusal(f"Berth does not answer at {ADDRESS.netloc}: {error}") from None
            if 1 < pause < 2:
                print(f"Waiting for Berth at {ADDRESS.netloc}: {error}", flush=True)
            time.sleep(pause)
            pause = min(2 * pause, 2)


def call(*args, **options):
    return patiently(lambda: call_once(*args, **options))


def fetch_assignment():
    return call("GET", "assignment", read=json.load)


def download(name, archive, path):
    """Saves the bundle or the environment, and checks its digest."""

    def save(reply):
        digest = hashlib.sha256()
        with open(path, "wb") as file:
            for chunk in iter(lambda: reply.read(1 << 20), b""):
                digest.update(chunk)
                try:
                    file.write(chunk)
                    file.flush()
                except OSError as error:
                    raise Failure(f"The app's {name} could not be saved in {path}: {error.strerror}.") from None
        if reply.length:
            raise Away("the download was cut short")
        if digest.hexdigest() != archive["sha256"]:
            raise Failure(f"The app's {name} is damaged: its SHA-256 is not the recorded one. Publish it again.")

    if archive.get("url"):
        from urllib.request import urlopen

        try:
            with urlopen(archive["url"], timeout=15) as reply:
                return save(reply)
        except (OSError, http.client.HTTPException, Away) as error:
            print(f"The file store did not give the {name} ({error}), so it comes through Berth.", flush=True)
    call("GET", name, read=save)
