import panel as pn

pn.pane.HTML("The second page <a href='app'>Home</a>").servable()
