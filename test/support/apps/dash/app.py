import base64
import hashlib
import os
from pathlib import Path

import dash
from dash import Dash, Input, Output, State, callback, dcc, html

app = Dash(use_pages=True, pages_folder="", suppress_callback_exceptions=True)


def home(name="", **_):
    return html.Div(
        [
            html.P(f"Running for {os.environ['SHINYPROXY_USERNAME']}"),
            html.Label(["Name", dcc.Input(id="name", value=name)]),
            html.P(id="greeting"),
            dcc.Upload("Data", id="data"),
            html.P(id="received"),
            html.Button("Download copy", id="copy"),
            dcc.Download(id="download"),
            html.Label(["Notes", dcc.Textarea(id="notes")]),
            html.Button("Save", id="save"),
        ]
    )


dash.register_page("home", path="/", layout=home)
dash.register_page("about", layout=html.P("The second page"))
links = [dcc.Link(page["name"], href=page["relative_path"]) for page in dash.page_registry.values()]
app.layout = html.Div([*links, dash.page_container])

app.clientside_callback(
    "(name) => { history.replaceState(null, '', `?${new URLSearchParams({ name })}`); }",
    Input("name", "value"),
    prevent_initial_call=True,
)


@callback(Output("greeting", "children"), Input("name", "value"))
def greet(name):
    return f"Hello, {name}"


@callback(Output("received", "children"), Input("data", "contents"), prevent_initial_call=True)
def receive(data_url):
    content = base64.b64decode(data_url.split(",")[1])
    Path("upload.bin").write_bytes(content)
    return f"Received {hashlib.sha256(content).hexdigest()}"


@callback(Output("download", "data"), Input("copy", "n_clicks"), prevent_initial_call=True)
def send(_):
    return dcc.send_file("upload.bin", "copy.bin")


@callback(Input("save", "n_clicks"), State("notes", "value"), prevent_initial_call=True)
def save(_, notes):
    Path("notes.txt").write_text(notes, encoding="utf-8")


app.run()
