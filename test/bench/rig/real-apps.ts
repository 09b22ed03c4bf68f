// The apps that the row `open` opens. `content` is in the frame once the app shows its content.
import { jupyter } from "../../e2e/journeys/apps/jupyter.ts";
import { findProgram, hasRPackage, pathWith } from "../../support/outside.ts";
import { scratchDir } from "../../support/scratch.ts";

const DASH = `from dash import Dash, dcc, html

app = Dash()
app.layout = html.Div([html.H1("Sales"), dcc.Graph(figure={"data": [{"type": "bar", "y": [3, 1, 2]}]})])
app.run()
`;

const STREAMLIT = `import streamlit as st

st.title("Sales")
st.line_chart([3, 1, 2])
`;

/** `firstShare` is the most of its plain size that an app may take the first time. */
export const realApps = [
  {
    name: "Dash",
    type: "dash",
    program: "dash-generate-components",
    files: { "app.py": DASH },
    content: ".js-plotly-plot .point",
    firstShare: 0.33,
  },
  {
    name: "Streamlit",
    type: "streamlit",
    program: "streamlit",
    files: { "app.py": STREAMLIT },
    content: "[data-testid=stVegaLiteChart] .marks",
    firstShare: 0.45,
  },
  {
    name: "JupyterLab",
    type: "jupyter",
    program: jupyter.program,
    args: jupyter.args,
    files: jupyter.files,
    content: ".jp-LauncherCard",
    firstShare: 0.33,
  },
  {
    name: "R Shiny",
    type: "shiny",
    program: "Rscript",
    rPackage: "shiny",
    args: ["/usr/lib/R/site-library/shiny/examples/01_hello"],
    content: "#distPlot img",
  },
];

export const isInstalled = ({ program, rPackage }) => (rPackage ? hasRPackage(rPackage) : findProgram(program));

/** Its entry in `proxy.specs`, with a folder of its own. */
export function specOf({ type, program, args, files }, { cleanUp }) {
  const folder = scratchDir(files, cleanUp);
  return {
    type,
    "container-args": args,
    "container-working-dir": folder,
    "container-env": { PATH: pathWith(program), HOME: folder, LANG: "C.UTF-8" },
  };
}
