import hashlib
import os
from pathlib import Path

from shiny import App, reactive, render, req, ui


def page(request):
    home = ui.nav_panel(
        "Home",
        ui.p(f"Running for {os.environ['SHINYPROXY_USERNAME']}"),
        ui.input_bookmark_button(),
        ui.input_text("name", "Name"),
        ui.output_text("greeting"),
        ui.input_file("data", "Data"),
        ui.output_text("received"),
        ui.download_button("copy", "Download copy"),
        ui.input_text_area("notes", "Notes"),
        ui.input_action_button("save", "Save"),
    )
    return ui.page_navbar(home, ui.nav_panel("About", ui.output_text("about")))


def server(input, output, session):
    session.bookmark.exclude.extend(["data", "notes", "save"])

    @render.text
    def greeting():
        return f"Hello, {input.name()}"

    @render.text
    def about():
        return "The second page"

    @render.text
    def received():
        content = Path(req(input.data())[0]["datapath"]).read_bytes()
        Path("upload.bin").write_bytes(content)
        return f"Received {hashlib.sha256(content).hexdigest()}"

    @render.download(filename="copy.bin")
    def copy():
        yield Path("upload.bin").read_bytes()

    @reactive.effect
    @reactive.event(input.save)
    def save():
        Path("notes.txt").write_text(input.notes(), encoding="utf-8")


app = App(page, server, bookmark_store="url")
