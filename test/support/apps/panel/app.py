import hashlib
import io
import os
from pathlib import Path

import panel as pn

name = pn.widgets.TextInput(name="Name")
pn.state.location.sync(name, {"value": "name"})
data = pn.widgets.FileInput()
notes = pn.widgets.TextAreaInput(name="Notes", max_length=10_000_000)


def save(_):
    Path("notes.txt").write_text(notes.value, encoding="utf-8")


pn.Column(
    pn.pane.HTML(f"Running for {os.environ['SHINYPROXY_USERNAME']} <a href='about'>About</a>"),
    name,
    pn.bind(lambda text: f"Hello, {text}", name),
    data,
    pn.bind(lambda content: content and f"Received {hashlib.sha256(content).hexdigest()}", data),
    pn.widgets.FileDownload(callback=lambda: io.BytesIO(data.value), filename="copy.bin", label="Download copy"),
    notes,
    pn.widgets.Button(name="Save", on_click=save),
).servable()
