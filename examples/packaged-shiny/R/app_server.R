app_server <- function(input, output, session) {
  output$greeting <- renderText(paste("Signed in as", Sys.getenv("SHINYPROXY_USERNAME", "nobody")))
  mod_histogram_server("waiting", datasets::faithful$waiting)
}
