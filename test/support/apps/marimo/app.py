import marimo

app = marimo.App()


@app.cell
def _():
    import hashlib
    import os
    from pathlib import Path

    import marimo as mo

    def save(text):
        Path("notes.txt").write_text(text, encoding="utf-8")

    query = mo.query_params()
    return hashlib, mo, os, query, save


@app.cell
def _(mo, query, save):
    name = mo.ui.text(query.get("name", ""), label="Name", on_change=lambda text: query.set("name", text))
    data = mo.ui.file(label="Data")
    notes = mo.ui.text_area(label="Notes").form(submit_button_label="Save", on_change=save)
    return data, name, notes


@app.cell
def _(mo, name, os):
    mo.vstack([f"Running for {os.environ['SHINYPROXY_USERNAME']}", name, f"Hello, {name.value}"])


@app.cell
def _(data, notes, mo):
    mo.vstack([data, notes])


@app.cell
def _(data, hashlib, mo):
    mo.stop(not data.value)
    checksum = hashlib.sha256(data.contents()).hexdigest()
    mo.vstack([f"Received {checksum}", mo.download(data.contents(), "copy.bin", label="Download copy")])


@app.cell
def _(mo):
    pages = mo.routes({"#/about": mo.md("The second page"), mo.routes.CATCH_ALL: mo.md("The first page")})
    mo.vstack([mo.nav_menu({"#/": "Home", "#/about": "About"}), pages])
