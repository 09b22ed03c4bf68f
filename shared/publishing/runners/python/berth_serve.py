"""Serves the app on HOST and PORT. Its arguments are the kind and the entrypoint: FILE, or FILE:OBJECT."""

import importlib.util
import os
import runpy
import signal
import sys

HOST, PORT = os.environ["HOST"], int(os.environ["PORT"])
ROOT = os.getcwd()
USUAL_NAMES = ["app", "application", "api", "demo", "server"]
FACTORIES = ["create_app", "make_app"]


def imports_relatively(file):
    with open(file, "rb") as source:
        return any(line.startswith(b"from .") for line in source)


def load(file):
    """Imports the file as a module of its package, so that both relative and plain imports work."""
    folder = os.path.dirname(file)
    if folder and not os.path.exists(os.path.join(folder, "__init__.py")):
        sys.path.insert(1, os.path.abspath(folder))
    parts = file[: -len(".py")].split("/")
    if parts[0] == "src" and not os.path.exists("src/__init__.py"):
        del parts[0]
    if parts[-1] == "__init__" and len(parts) > 1:
        del parts[-1]
    if len(parts) == 1 and os.path.exists("__init__.py") and imports_relatively(file):
        # The folder that was published is itself the package.
        sys.path.insert(0, os.path.dirname(ROOT))
        parts.insert(0, os.path.basename(ROOT))
    name = ".".join(parts)
    # A file such as types.py or app.v2.py cannot be imported by its name.
    if any("." in part for part in parts) or parts[0] in sys.modules:
        return runpy.run_path(os.path.abspath(file), run_name="berth_app")
    return vars(importlib.import_module(name))


def app_in(names, file, name, kind):
    """The object that was named, or one of the usual names, or the last of its kind, or what a factory makes."""
    if name:
        first, *rest = name.split(".")
        if first not in names:
            sys.exit(f"Error: {file} defines no {first}. Name the app's object: --entrypoint {file}:NAME.")
        app = names[first]
        for attribute in rest:
            app = getattr(app, attribute)
        return app() if is_factory(app) else app
    usual = [names[one] for one in USUAL_NAMES if one in names]
    for app in [*usual, *reversed(list(names.values()))]:
        if issubclass(type(app), kind):
            return app
    for factory in FACTORIES:
        if factory in names:
            return names[factory]()
    # An app in middleware is of no known class.
    for app in filter(callable, usual):
        return app
    sys.exit(f"Error: {file} defines no app. Call it app, or name it: --entrypoint {file}:NAME.")


def is_factory(value):
    import inspect

    if not inspect.isfunction(value):
        return False
    try:
        inspect.signature(value).bind()
        return True
    except TypeError:
        return False


def do_nothing(*_args, **_options):
    """In place of a call that starts a server on a port of the script's own choice."""


def serve_asgi(find_app):
    import uvicorn

    run, uvicorn.run = uvicorn.run, do_nothing
    app = find_app()
    run(app, host=HOST, port=PORT, root_path=os.environ.get("UVICORN_ROOT_PATH", ""), timeout_keep_alive=75)


def serve_wsgi(app):
    import waitress

    print(f"Listening on http://{HOST}:{PORT}")
    waitress.serve(
        app,
        host=HOST,
        port=PORT,
        threads=8,
        url_prefix=os.environ.get("UVICORN_ROOT_PATH", ""),
        trusted_proxy="*",
        trusted_proxy_headers="x-forwarded-for x-forwarded-host x-forwarded-proto",
        max_request_body_size=1 << 40,
        _quiet=True,
    )


def serve_shiny(file, name):
    import shiny

    def find_app():
        if not name and importlib.util.find_spec("shiny.express"):
            from pathlib import Path

            from shiny.express import is_express_app, wrap_express_app

            if is_express_app(file, "."):
                sys.path.insert(0, os.path.dirname(os.path.abspath(file)))
                return wrap_express_app(Path(file).resolve())
        return app_in(load(file), file, name, shiny.App)

    shiny.run_app = shiny.App.run = do_nothing
    serve_asgi(find_app)


def serve_fastapi(file, name):
    from starlette.applications import Starlette

    serve_asgi(lambda: app_in(load(file), file, name, Starlette))


def serve_flask(file, name):
    from flask import Flask

    Flask.run = do_nothing
    serve_wsgi(app_in(load(file), file, name, Flask))


def serve_dash(file, name):
    from dash import Dash

    Dash.run = Dash.run_server = do_nothing
    app = app_in(load(file), file, name, Dash)
    serve_wsgi(app.server if isinstance(app, Dash) else app)


def serve_gradio(file, name):
    """The script is run as a program, since its call of launch() may carry the app's theme and other settings."""
    from gradio import Blocks

    launch = Blocks.launch
    # launch() calls its own server, and gives up if a proxy answers.
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if exempt != "*":
        os.environ["no_proxy"] = ",".join(filter(None, [exempt, "localhost", "127.0.0.1"]))

    def launch_here(app, *args, **options):
        # share=True would open a tunnel that lets anyone in.
        options.update(server_name=HOST, server_port=PORT, share=False, inbrowser=False, prevent_thread_lock=True)
        launch(app, *args, **options)
        app.block_thread()
        sys.exit()

    Blocks.launch = launch_here
    sys.path.insert(0, os.path.dirname(os.path.abspath(file)))
    names = load(file) if name else runpy.run_path(os.path.abspath(file), run_name="__main__")
    launch_here(app_in(names, file, name, Blocks))


def run_tool(module, *arguments):
    sys.argv = [module, *arguments]
    # A file of the app must not be taken for the tool.
    own = sys.path.pop(0)
    importlib.import_module(module)
    sys.path.insert(0, own)
    runpy.run_module(module, run_name="__main__", alter_sys=True)


def serve_streamlit(file, _name):
    address = [f"--server.address={HOST}", f"--server.port={PORT}", "--server.baseUrlPath="]
    run_tool("streamlit", "run", os.path.abspath(file), *address, "--server.fileWatcherType=none")


def serve_panel(file, _name):
    run_tool("panel", "serve", os.path.abspath(file), f"--address={HOST}", f"--port={PORT}", "--use-xheaders")


SERVERS = {
    "shiny-python": serve_shiny,
    "streamlit": serve_streamlit,
    "dash": serve_dash,
    "gradio": serve_gradio,
    "panel": serve_panel,
    "flask": serve_flask,
    "fastapi": serve_fastapi,
}


def report_from_the_app(kind, error, frames):
    """A traceback starts at the app's own code, if it passes through that."""
    own = frames
    while own and not own.tb_frame.f_code.co_filename.startswith(ROOT + os.sep):
        own = own.tb_next
    frames = own or (None if isinstance(error, SyntaxError) else frames)
    sys.__excepthook__(kind, error.with_traceback(frames), frames)


def main(kind, entrypoint):
    # As a container's first process, it would otherwise ignore the signal.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    file, _, name = entrypoint.partition(":")
    sys.path[:1] = [ROOT, *([os.path.abspath("src")] if os.path.isdir("src") else [])]
    sys.argv = [file]
    sys.excepthook = report_from_the_app
    SERVERS[kind](file, name)


if __name__ == "__main__":
    main(*sys.argv[1:])
