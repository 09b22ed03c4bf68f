"""Serves the app on HOST and PORT. Its arguments are the kind and the entrypoint: FILE, or FILE:OBJECT."""

import ast
import functools
import importlib.util
import inspect
import os
import re
import runpy
import signal
import sys

HOST, PORT = os.environ["HOST"], int(os.environ["PORT"])
ROOT = os.getcwd()
USUAL_NAMES = ["app", "application", "api", "demo", "server"]
FACTORIES = ["create_app", "make_app"]
GUARD = 'if __name__ == "__main__"'


def imports_relatively(file):
    with open(file, "rb") as source:
        return any(line.startswith(b"from .") for line in source)


def stand_in_for_main(module):
    """A pickle that `python app.py` wrote looks for its classes in __main__."""

    def find(name):
        if name.startswith("__") or not hasattr(sys.modules.get(module), name):
            raise AttributeError(f"module '__main__' has no attribute {name!r}")
        return getattr(sys.modules[module], name)

    sys.modules["__main__"].__getattr__ = find


def load_dotenv():
    """As app.run() would. Flask's own function would also search the folders above the app's."""
    if not os.path.isfile(".env") or os.environ.get("FLASK_SKIP_DOTENV", "").lower() not in ("", "0", "false", "no"):
        return
    if not importlib.util.find_spec("dotenv"):
        return print(".env is not loaded: add python-dotenv to requirements.txt for that.")
    import dotenv

    # Debug mode is for the publisher's own machine.
    os.environ.setdefault("FLASK_DEBUG", "0")
    dotenv.load_dotenv(".env", override=False)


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
        stand_in_for_main("berth_app")
        return runpy.run_path(os.path.abspath(file), run_name="berth_app")
    stand_in_for_main(name)
    return vars(importlib.import_module(name))


class Started(BaseException):
    """Carries the app out of the call that would have started its server."""


starting = False


def instead_of_run(app=None, *_args, **_options):
    """In place of a call that starts a server on a port of the script's own choice."""
    if starting:
        raise Started(app)


def main_block(file):
    with open(file, "rb") as source:
        steps = ast.parse(source.read(), file).body
    tests = ("__name__ == '__main__'", "'__main__' == __name__")
    return [one for step in steps if isinstance(step, ast.If) and ast.unparse(step.test) in tests for one in step.body]


def run_main_block(names, file):
    """Gives the app that it starts, if any. A last resort, since such code is often meant for a developer's machine."""
    global starting
    block = main_block(file)
    if not block:
        return None
    print(f"The app is not whole without the code under {GUARD}, so that is run.")
    starting = True
    try:
        exec(compile(ast.Module(block, []), os.path.abspath(file), "exec"), names)
    except Started as started:
        return started.args[0]
    finally:
        starting = False


def mention_main_block(file):
    steps = [ast.unparse(step) for step in main_block(file) if not isinstance(step, (ast.Import, ast.ImportFrom))]
    if any(not re.search(r"\b(run\w*|serve)\(|PORT", step) for step in steps):
        print(f"The code under {GUARD} in {file} is not run. Move what the app needs out of it.")


def call_factory(factory, name, file):
    if inspect.isfunction(factory) and not is_factory(factory):
        sys.exit(f"Error: {name}() needs arguments. Add a wsgi.py with app = {name}(...), or that line to {file}.")
    return factory()


def app_in(names, file, name, kind, is_whole=lambda app: True):
    """The object that was named, or one of the usual names, or the last of its kind, or what a factory makes."""

    def found():
        usual = [names[one] for one in USUAL_NAMES if one in names]
        for app in [*usual, *reversed(list(names.values()))]:
            if issubclass(type(app), kind):
                return app
        # An app in middleware is of no known class.
        wrapped = [] if is_own else map(names.get, ["app", "application"])
        return next((app for app in wrapped if callable(app) and not is_factory(app)), None)

    factory = next((one for one in FACTORIES if one in names), None)
    # A file that only imports the factory may call it with other settings than its defaults.
    is_own = getattr(names.get(factory), "__module__", None) == names["__name__"]
    if name:
        first, *rest = name.split(".")
        if first not in names:
            sys.exit(f"Error: {file} defines no {first}. Name the app's object: --entrypoint {file}:NAME.")
        app = functools.reduce(getattr, rest, names[first])
        if is_factory(app) or name in FACTORIES:
            app = call_factory(app, name, file)
    else:
        app = found()
        if app is None and is_own and is_factory(names[factory]):
            app = names[factory]()
    if app is not None and is_whole(app):
        if names["__name__"] != "__main__":
            mention_main_block(file)
        return app
    started = None if names["__name__"] == "__main__" else run_main_block(names, file)
    # Uvicorn also takes the name of an app.
    for one in (app, started if callable(started) or issubclass(type(started), kind) else None, found()):
        if one is not None:
            return one
    if factory:
        return call_factory(names[factory], factory, file)
    for one in filter(callable, map(names.get, USUAL_NAMES)):
        return one() if is_factory(one) else one
    sys.exit(f"Error: {file} defines no app. Call it app, or name it: --entrypoint {file}:NAME.")


def is_factory(value):
    if not inspect.isfunction(value):
        return False
    try:
        inspect.signature(value).bind()
        return True
    except TypeError:
        return False


def serve_asgi(find_app):
    import uvicorn

    run, uvicorn.run = uvicorn.run, instead_of_run
    app = find_app()
    run(app, host=HOST, port=PORT, root_path=os.environ.get("UVICORN_ROOT_PATH", ""), timeout_keep_alive=75)


def serve_wsgi(find_app):
    import waitress
    from flask import Flask

    serve, waitress.serve, Flask.run = waitress.serve, instead_of_run, instead_of_run
    load_dotenv()
    app = find_app()
    waitress.serve = serve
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

    shiny.run_app = shiny.App.run = instead_of_run
    serve_asgi(find_app)


def serve_fastapi(file, name):
    from starlette.applications import Starlette

    serve_asgi(lambda: app_in(load(file), file, name, Starlette))


def serve_flask(file, name):
    from flask import Flask

    serve_wsgi(lambda: app_in(load(file), file, name, Flask))


def at_root(dash):
    """Leads from / to a Dash app that has a base path, and does the work of a proxy that the app expects to strip it."""
    server, routes, public = dash.server, dash.config.routes_pathname_prefix, dash.config.requests_pathname_prefix
    if routes == public == "/":
        return server
    has_home = routes != "/" and any(rule.rule == "/" for rule in server.url_map.iter_rules())

    def app(environ, start_response):
        path = environ.get("PATH_INFO") or "/"
        if path == "/" and public != "/" and not has_home:
            start_response("302 Found", [("Location", public), ("Content-Length", "0")])
            return []
        if path.startswith(public) and not (path == "/" and has_home):
            environ["PATH_INFO"] = routes + path[len(public) :]
        return server(environ, start_response)

    return app


def serve_dash(file, name):
    # It is the default, and Dash refuses it beside a base path of the app's own.
    if os.environ.get("DASH_REQUESTS_PATHNAME_PREFIX") == "/":
        del os.environ["DASH_REQUESTS_PATHNAME_PREFIX"]
    from dash import Dash
    from flask import Flask

    made = []

    # The entrypoint may give only the Flask server.
    def init_app(dash, *args, **options):
        made.append(dash)
        return init(dash, *args, **options)

    init, Dash.init_app = Dash.init_app, init_app
    Dash.run = Dash.run_server = instead_of_run

    def dash_of(app):
        return app if isinstance(app, Dash) else next((one for one in made if one.server is app), None)

    def has_layout(app):
        return dash_of(app) is None or dash_of(app).layout is not None

    def find_app():
        app = app_in(load(file), file, name, (Dash, Flask), has_layout)
        return app if dash_of(app) is None else at_root(dash_of(app))

    serve_wsgi(find_app)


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
