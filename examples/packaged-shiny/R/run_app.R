#' Starts the app. Arguments go to `shiny::runApp()`.
#'
#' Berth's `process` back end gives the port in PORT. In a container it is 3838.
run_app <- function(port = as.integer(Sys.getenv("PORT", "3838")), ...) {
  addResourcePath("www", system.file("app/www", package = "geyser"))
  runApp(shinyApp(app_ui, app_server), port = port, launch.browser = FALSE, ...)
}
