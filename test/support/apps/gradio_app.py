import gradio as gr

with gr.Blocks() as app:
    name = gr.Textbox(label="Name")
    gr.Button("Greet").click(lambda text: f"Hello, {text}", name, gr.Markdown())

app.launch()
