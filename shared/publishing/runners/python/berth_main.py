"""The first program of a published Python app's container. It builds, tries or starts the app."""

import os
import signal
import sys
import tempfile
import time

from berth_client import PATIENCE_SECONDS, Failure, Refusal, call, fetch_assignment
from berth_files import make_venv, unpack, unpack_environment


def prepare(assignment):
    """Sets the app's variables, and gives a folder that ends with the container."""
    work = tempfile.mkdtemp(prefix="berth-", dir=os.environ.pop("BERTH_SCRATCH", None))
    if not os.access(os.environ.get("HOME", ""), os.W_OK):
        os.environ["HOME"] = os.path.join(work, "home")
        os.mkdir(os.environ["HOME"])
    if assignment["hasViewerFolder"]:
        # A trial has no viewer.
        os.environ.setdefault("BERTH_VIEWER_FOLDER", os.path.join(work, "viewer"))
    if "BERTH_VIEWER_FOLDER" in os.environ:
        os.makedirs(os.environ["BERTH_VIEWER_FOLDER"], mode=0o700, exist_ok=True)
    os.environ["PYTHONUNBUFFERED"] = "1"
    os.environb.update({name.encode(): value.encode(errors="replace") for name, value in assignment["variables"]})
    return work


def app_command(assignment, work, sources):
    environment = unpack_environment(assignment["environment"], work, assignment.get("unpacked"))
    os.chdir(unpack("bundle", assignment["bundle"], os.path.join(work, "app")))
    python = make_venv(os.path.join(work, "venv"), environment)
    server = os.path.join(work, "berth_serve.py")
    with open(server, "w", encoding="utf-8") as file:
        file.write(sources["berth_serve"])
    return [python, server, assignment["kind"], assignment["entrypoint"]]


def run_job(assignment, sources):
    """Berth stops the container once it has the result. An exit before that would count as a crash."""
    import berth_output

    try:
        work = prepare(assignment)
        if assignment["job"] == "build":
            from berth_build import build

            build(assignment, work)
        else:
            from berth_trial import trial

            return trial(app_command(assignment, work, sources), assignment["kind"])
    except Refusal:
        raise
    except (Failure, OSError) as failure:
        print(failure, flush=True)
        berth_output.send(insist=True)
        report = [" ".join(str(failure).split()), *berth_output.recent]
        call("POST", "failure", "\n".join(report).encode(errors="replace"))
    time.sleep(PATIENCE_SECONDS)


def main(sources):
    # As a container's first process, it would otherwise ignore the signal.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    sys.stdout.reconfigure(errors="replace")
    try:
        assignment = fetch_assignment()
        if assignment.get("job"):
            return run_job(assignment, sources)
        command = app_command(assignment, prepare(assignment), sources)
        os.execv(command[0], command)
    except Failure as failure:
        sys.exit(str(failure))
