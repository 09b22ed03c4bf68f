"""The output of a build or a trial, which goes to the container's log and to the publisher."""

import collections
import re
import subprocess
import threading
import time

from berth_client import Away, call, call_once

BATCH = 100
MAX_WAITING = 3000
MAX_LINE_BYTES = 8000

recent = collections.deque(maxlen=BATCH)
_waiting = collections.deque(maxlen=MAX_WAITING)
_batch = []
_sent = 0


def say(line):
    line = re.sub(r"(?<=://)[^/\s]{1,2000}@", "****@", line)
    print(line, flush=True)
    line = line[:2000]
    recent.append(line)
    _waiting.append(line)


def send(insist=False):
    """A batch is sent again unchanged, so that Berth can tell that it has it already."""
    global _sent
    for _ in range(MAX_WAITING // BATCH + 1):
        if not _batch:
            _batch.extend(_waiting.popleft() for _ in range(min(BATCH, len(_waiting))))
        if not _batch:
            return
        try:
            body = "\n".join(_batch).encode(errors="replace")
            (call if insist else call_once)("POST", f"output?before={_sent}", body, timeout=20)
        except Away:
            return
        _sent += len(_batch)
        _batch.clear()


class Followed:
    """A program whose output is passed on. `edit` sees each line, and gives what is shown of it, or None."""

    def __init__(self, command, edit=lambda line: line, **options):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self.process = subprocess.Popen(command, **pipes, **options)
        self._reader = threading.Thread(target=self._read, args=[edit], daemon=True)
        self._reader.start()

    def _read(self, edit):
        for raw in iter(lambda: self.process.stdout.readline(MAX_LINE_BYTES), b""):
            line = edit(raw.decode(errors="replace").rstrip("\r\n"))
            if line is not None:
                say(line)

    def wait(self, until=lambda: False):
        """Its exit code, or None if `until` came first."""
        sent_at = 0
        while self.process.poll() is None:
            if until():
                return None
            if time.monotonic() - sent_at > 0.25:
                send()
                sent_at = time.monotonic()
            time.sleep(0.02)
        # A child of its own may hold the pipe open.
        self._reader.join(2)
        return self.process.returncode


def ending(code):
    return f"was ended by signal {-code}" if code < 0 else f"exited with code {code}"
