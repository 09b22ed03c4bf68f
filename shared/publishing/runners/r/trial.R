# Starts the app once, and tells Berth whether its code works.

# Gives a function that says, without waiting, the status of the app's first page. NA while there is none.
first_page <- function(port) {
  from <- NULL
  ask <- function() {
    if (is.null(from)) from <<- open_request(paste0("http://127.0.0.1:", port), "GET", "/")
    if (!socketSelect(list(from), timeout = 0)) return(NA)
    on.exit({
      close(from)
      from <<- NULL
    })
    read_head(from)$status
  }
  function() tryCatch(suppressWarnings(ask()), error = function(e) NA)
}

# `start` is a function, which another R runs.
trial <- function(start, work) {
  file <- file.path(work, "start.rds")
  saveRDS(start, file, compress = FALSE)
  port <- Sys.getenv("PORT")
  ask <- first_page(port)
  status <- NA
  over_at <- Inf
  is_over <- function() {
    if (is.na(status)) {
      other <- grep("^(Listening on|Running plumber API at) http://.*:[0-9]+$", output$recent, value = TRUE)
      if (any(!startsWith(sub(".*://", "", other), paste0(Sys.getenv("HOST"), ":", port))))
        fail("The app chose an address of its own. End app.R with shinyApp(ui, server) instead of runApp(), or leave host and port out of runApp() or pr_run().")
      status <<- ask()
      # A server may log an error just after it has replied.
      if (!is.na(status)) over_at <<- now() + if (status == 500) 0.5 else 0
    }
    now() >= over_at
  }
  rscript <- c(file.path(R.home("bin"), "Rscript"), "-e", "invisible(readRDS(commandArgs(TRUE))())", file)
  folder <- paste0(normalizePath(file.path(work, "app")), "/")
  code <- follow(rscript, is_over, function(lines) gsub(folder, "", lines, fixed = TRUE, useBytes = TRUE))
  if (!is.na(code)) fail("The app ", ending(code), " before it answered.")
  if (status == 500) fail("The app started, but answered its first request with status 500.")
  send_output(insist = TRUE)
  call_berth("POST", "checked")
}
