"""Installs the app's packages, and sends them to Berth as an archive that works at any path."""

import os
import platform
import re
import shutil
import sys
import tarfile
from importlib.util import find_spec
from urllib.parse import urlsplit

from berth_client import Failure, call
from berth_files import RUNTIME, SITE_PACKAGES, make_venv, unpack
from berth_output import Followed, ending, say, send


def pip_of(python):
    if find_spec("pip"):
        return [python, "-m", "pip"]
    if find_spec("ensurepip") and Followed([python, "-m", "ensurepip"]).wait() == 0:
        return [python, "-m", "pip"]
    raise Failure("The runtime has no pip. Have an admin add it.")


def use_mirror(mirror, options):
    """Gives the options of the requirements that still apply."""
    os.environ["PIP_INDEX_URL"] = mirror
    address = urlsplit(mirror)
    if address.scheme == "http":
        trusted = os.environ.get("PIP_TRUSTED_HOST", "")
        os.environ["PIP_TRUSTED_HOST"] = trusted + " " + address.netloc.rpartition("@")[2]
    kept = [option for option in options if not re.match("-i|--index-url", option)]
    if kept != options:
        say("This server's package index is used instead of the one in the requirements.")
    return kept


def write_lines(path, lines):
    # Without the mark, pip reads it in the locale's encoding.
    with open(path, "w", encoding="utf-8-sig") as file:
        file.writelines(line + "\n" for line in lines)
    return path


def install(pip, assignment, work):
    needs, mirror = assignment["dependencies"], assignment.get("mirror")
    options = use_mirror(mirror["url"], needs["options"]) if mirror else needs["options"]
    folder = unpack("bundle", assignment["bundle"], os.path.join(work, "app")) if needs["local"] else work
    # With one hash, pip wants one for every package, and Berth has none for those that it adds.
    has_hashes = any("--hash" in line for line in needs["requirements"])
    rounds = [options + needs["requirements"] + ([] if has_hashes else needs["added"])]
    if has_hashes and needs["added"]:
        rounds.append([option for option in options if option != "--require-hashes"] + needs["added"])
    constraints = write_lines(os.path.join(work, "constraints.txt"), needs["constraints"])
    quiet = ["--no-input", "--progress-bar=off", "--disable-pip-version-check", "--no-warn-script-location"]
    requirements = os.path.join(work, "requirements.txt")
    present = set()

    def shorten(line):
        if line.startswith("Requirement already satisfied: "):
            return present.add(re.split(r"[^\w.-]", line.split()[3])[0].lower())
        # pip leaves the runtime's own version in place, as it should, in words that sound like a failure.
        if re.match(r" +(Attempting uninstall:|Found existing installation:|Not uninstalling |Can't uninstall )", line):
            return None
        line = re.sub(r" \(from line \d+ of " + re.escape(requirements) + r"\)", "", line)
        # The lines of the file that is written here are not the publisher's.
        return re.sub(r"( \(from )?(->)?-r " + re.escape(requirements) + r" \(line \d+\)(?(1)\))", "", line)

    for lines in rounds:
        write_lines(requirements, lines)
        command = [*pip, "install", *quiet, "--no-user", "--no-compile", "-r", requirements, "-c", constraints]
        code = Followed(command, shorten, cwd=folder).wait()
        if code != 0:
            raise Failure(f"The packages could not be installed: pip {ending(code)}.")
    if present:
        say(f"The runtime has {len(present)} of the packages already.")


def make_relocatable(venv):
    """Leaves only what was installed. Each instance makes a virtual environment of its own around it."""
    for name in ["bin/python", "bin/python3", "lib64", "pyvenv.cfg", SITE_PACKAGES + "/berth.pth"]:
        os.remove(os.path.join(venv, name))
    for script in os.scandir(os.path.join(venv, "bin")):
        if not script.is_file(follow_symlinks=False):
            continue
        with open(script.path, "rb") as file:
            content = file.read() if file.read(2) == b"#!" else b""
        # pip writes a long path, or one with a space, as three lines for sh.
        head = re.match(rb"/bin/sh\n'''exec' .*\n' '''\n|.*\n", content)
        if head and os.fsencode(venv) in head.group():
            with open(script.path, "wb") as file:
                file.write(b"#!/usr/bin/env python3\n" + content[head.end() :])
    with open(os.path.join(venv, "runtime.txt"), "w") as file:
        file.write(RUNTIME)


def build(assignment, work):
    say(f"Python {platform.python_version()}, on {platform.machine()}.")
    venv = os.path.join(work, "environment")
    pip = pip_of(make_venv(venv))
    if os.path.isfile(os.path.join(sys.prefix, "pip.conf")):
        shutil.copy(os.path.join(sys.prefix, "pip.conf"), venv)
    install(pip, assignment, work)

    say("Compiling and packing them.")
    # Unpacking changes the times by which an ordinary .pyc is checked. Files that do not compile are left as they are.
    compiler = [sys.executable, "-W", "ignore", "-m", "compileall", "-qq", "-f", "-j", "2"]
    Followed([*compiler, "--invalidation-mode=unchecked-hash", os.path.join(venv, SITE_PACKAGES)]).wait()
    make_relocatable(venv)
    with open(os.path.join(work, "environment.tar.gz"), "w+b") as file:
        with tarfile.open(fileobj=file, mode="w:gz", compresslevel=3, format=tarfile.GNU_FORMAT) as archive:
            # pip.conf may hold a password.
            for name in sorted(set(os.listdir(venv)) - {"pip.conf"}):
                archive.add(os.path.join(venv, name), name)
        size = file.tell()
        say(f"The packages take {size / 2**20:.1f} MB, packed.")
        send(insist=True)
        call("POST", f"size?bytes={size}")
        call("PUT", "environment", file, timeout=600)
