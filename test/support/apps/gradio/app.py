import hashlib
import os
from pathlib import Path

import gradio as gr


def restore(request: gr.Request):
    return f"Running for {os.environ['SHINYPROXY_USERNAME']}", request.query_params.get("name", "")


def greet(name):
    return f"Hello, {name}"


def receive(path):
    checksum = hashlib.sha256(Path(path).read_bytes()).hexdigest()
    return f"Received {checksum}", gr.DownloadButton(value=path, visible=True)


def save(notes):
    Path("notes.txt").write_text(notes, encoding="utf-8")


with gr.Blocks() as app:
    owner = gr.Markdown()
    name = gr.Textbox(label="Name")
    greeting = gr.Markdown()
    name.change(greet, name, greeting, trigger_mode="always_last")
    name.input(None, name, js="(name) => history.replaceState(null, '', `?${new URLSearchParams({ name })}`)")
    app.load(restore, None, [owner, name]).then(greet, name, greeting)

    data = gr.File(label="Data")
    data.upload(receive, data, [gr.Markdown(), gr.DownloadButton("Download copy", visible=False)])

    notes = gr.Textbox(label="Notes", lines=3, max_lines=3)
    gr.Button("Save").click(save, notes)

with app.route("About"):
    gr.Markdown("The second page")

app.launch()
