"""An app to publish: berth deploy examples/shiny-python --url http://127.0.0.1:8080"""

import os

from shiny import App, render, ui

page = ui.page_fluid(
    ui.h1(os.environ.get("GREETING", "Hello")),
    ui.input_slider("knots", "Speed in knots", min=1, max=30, value=12),
    ui.output_text("distance"),
)


def server(input):
    @render.text
    def distance():
        return f"In a day you sail {input.knots() * 24} nautical miles."


app = App(page, server)
