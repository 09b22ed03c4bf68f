"""Starts the app once, and tells Berth whether its code works."""

import http.client
import os
import threading
import time
from urllib.parse import urlsplit

from berth_client import Failure, call
from berth_output import Followed, ending, say, send

# A script that redraws in a loop never ends.
SCRIPT_SECONDS = 20
SCRIPT_CHECK = "STREAMLIT_SERVER_SCRIPT_HEALTH_CHECK_ENABLED"
# Panel logs this, and serves an empty page with status 200.
PANEL_ERROR = "Error running application handler"


def get(path, timeout=None):
    host = "127.0.0.1" if os.environ["HOST"] == "0.0.0.0" else os.environ["HOST"]
    connection = http.client.HTTPConnection(host, int(os.environ["PORT"]), timeout=timeout)
    try:
        connection.request("GET", path)
        reply = connection.getresponse()
        return reply.status, reply.getheader("Location"), reply.read(100) if reply.status == 503 else b""
    finally:
        connection.close()


def first_answer(path):
    while True:
        try:
            answer = get(path)
            if answer[0] != 503:
                return answer
        except (OSError, http.client.HTTPException):
            pass
        time.sleep(0.05)


def fault_of(kind):
    """Waits for the app to answer. Streamlit and Panel do so before they have run any of its code."""
    status, location, _ = first_answer("/_stcore/health" if kind == "streamlit" else "/")
    if kind == "panel" and location:
        status, _, _ = first_answer("/" + urlsplit(location).path.lstrip("./"))
    if kind == "streamlit" and os.environ[SCRIPT_CHECK].lower() == "true":
        try:
            if get("/_stcore/script-health-check", SCRIPT_SECONDS)[2] == b"error":
                return "The app's script raised an error."
        except (OSError, http.client.HTTPException):
            say(f"The script had not finished after {SCRIPT_SECONDS} seconds, and raised no error until then.")
    return "The app started, but answered its first request with status 500." if status == 500 else None


def trial(command, kind):
    if kind == "streamlit":
        os.environ.setdefault(SCRIPT_CHECK, "true")
        os.environ.setdefault("STREAMLIT_LOGGER_ENABLE_RICH", "false")
    faults = []

    def watch(line):
        if kind == "panel" and PANEL_ERROR in line:
            faults.append("The app's script raised an error.")
        return line.replace(os.getcwd() + os.sep, "")

    app = Followed(command, watch)
    check = threading.Thread(target=lambda: faults.append(fault_of(kind)), daemon=True)
    check.start()
    try:
        code = app.wait(until=lambda: not check.is_alive())
        if code is not None:
            raise Failure(f"The app {ending(code)} before it answered.")
        # A server may log an error just after it has replied.
        time.sleep(0.5 if any(faults) else 0.1)
        for fault in filter(None, faults):
            raise Failure(fault)
        send(insist=True)
        call("POST", "checked")
        app.process.wait()
    finally:
        app.process.terminate()
