from dash import Dash, Input, Output, dcc, html

app = Dash()
app.layout = html.Div([html.Label(["Name", dcc.Input(id="name", value="")]), html.P(id="greeting")])
app.callback(Output("greeting", "children"), Input("name", "value"))(lambda name: f"Hello, {name}")
app.run()
