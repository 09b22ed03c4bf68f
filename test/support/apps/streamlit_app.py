import hashlib

import streamlit as st

upload = st.file_uploader("Data")
if upload:
    st.text(f"Received {hashlib.sha256(upload.getvalue()).hexdigest()}")
