from shiny import App, render, ui


def server(input):
    @render.text
    def greeting():
        return f"Hello, {input.name()}"


app = App(ui.page_fluid(ui.input_text("name", "Name"), ui.output_text("greeting")), server)
