import hashlib
import os
from pathlib import Path

import streamlit as st


def home():
    st.text(f"Running for {os.environ['SHINYPROXY_USERNAME']}")
    st.session_state.setdefault("name", st.query_params.get("name", ""))
    name = st.query_params["name"] = st.text_input("Name", key="name")
    st.text(f"Hello, {name}")

    if upload := st.file_uploader("Data"):
        st.download_button("Download copy", upload.getvalue(), "copy.bin")
        st.text(f"Received {hashlib.sha256(upload.getvalue()).hexdigest()}")

    with st.form("editor"):
        notes = st.text_area("Notes")
        if st.form_submit_button("Save"):
            Path("notes.txt").write_text(notes, encoding="utf-8")


def about():
    st.text("The second page")


st.navigation([st.Page(home, title="Home"), st.Page(about, title="About")]).run()
