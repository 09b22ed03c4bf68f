app_ui <- function(request) {
  fluidPage(
    # No leading slash: Berth serves the app under a sub-path.
    tags$head(tags$link(rel = "stylesheet", href = "www/style.css")),
    titlePanel("Old Faithful"),
    textOutput("greeting"),
    mod_histogram_ui("waiting")
  )
}
