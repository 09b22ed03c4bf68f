"""Puts the app's code and packages in place."""

import os
import platform
import shutil
import site
import subprocess
import sys
import tempfile

from berth_client import Failure, download

VERSION = "%d.%d" % sys.version_info[:2]
SITE_PACKAGES = f"lib/python{VERSION}/site-packages"
# Compiled packages work only with the same.
RUNTIME = f"Python {VERSION} on {platform.machine()}"


def unpack(name, archive, folder):
    os.makedirs(folder, exist_ok=True)
    file = folder + ".tar.gz"
    try:
        download(name, archive, file)
        if shutil.which("tar"):
            # -o leaves the files to this user.
            done = subprocess.run(["tar", "-xzof", file, "-C", folder], capture_output=True, text=True)
            if done.returncode != 0:
                raise Failure(f"The app's {name} could not be unpacked: {done.stderr[-300:]}")
        else:
            import tarfile

            with tarfile.open(file) as packed:
                packed.extractall(folder, **({"filter": "tar"} if hasattr(tarfile, "tar_filter") else {}))
    finally:
        if os.path.exists(file):
            os.remove(file)
    return folder


def unpack_environment(archive, work, shared):
    """`shared` is a folder in which all instances on this machine use one copy."""
    folder = os.path.join(shared or work, archive["sha256"])
    if not os.path.isdir(folder):
        os.makedirs(os.path.dirname(folder), exist_ok=True)
        draft = tempfile.mkdtemp(dir=os.path.dirname(folder))
        try:
            os.rename(unpack("environment", archive, draft), folder)
        except OSError:
            # Another instance was quicker.
            if not os.path.isdir(folder):
                raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    with open(os.path.join(folder, "runtime.txt")) as file:
        built_for = file.read()
    if built_for != RUNTIME:
        raise Failure(
            f"The packages were installed for {built_for}, and the runtime is now {RUNTIME}. "
            "Have them installed again: berth deploy --rebuild."
        )
    return folder


def make_venv(folder, environment=None):
    """A virtual environment that sees the packages of `environment`, and after them the runtime's. Gives its Python."""
    base = os.path.realpath(sys.executable)
    os.makedirs(os.path.join(folder, SITE_PACKAGES))
    os.makedirs(os.path.join(folder, "bin"))
    os.symlink("lib", os.path.join(folder, "lib64"))
    for name in ["python", "python3"]:
        os.symlink(base, os.path.join(folder, "bin", name))
    with open(os.path.join(folder, "pyvenv.cfg"), "w", encoding="utf-8") as file:
        file.write(f"home = {os.path.dirname(base)}\ninclude-system-site-packages = false\n")

    of_runtime = {*site.getsitepackages(), site.getusersitepackages()}
    sites = [path for path in sys.path if path in of_runtime]
    if environment:
        sites.insert(0, os.path.join(environment, SITE_PACKAGES))
        # Widgets look for their scripts below sys.prefix.
        for name in {"share", "etc"}.intersection(os.listdir(environment)):
            os.symlink(os.path.join(environment, name), os.path.join(folder, name))
    with open(os.path.join(folder, SITE_PACKAGES, "berth.pth"), "w") as file:
        file.writelines(f"import site; site.addsitedir({path!a})\n" for path in sites)

    programs = [os.path.join(one, "bin") for one in [folder, environment] if one]
    os.environ["PATH"] = os.pathsep.join([*programs, os.environ.get("PATH", os.defpath)])
    os.environ["VIRTUAL_ENV"] = folder
    return os.path.join(folder, "bin", "python")
