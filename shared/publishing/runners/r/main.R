# The first program of a published R app's container. It builds, tries or starts the app.

# Sets the app's variables, and gives a folder that ends with the container.
prepare <- function(assignment) {
  work <- tempfile("berth-", Sys.getenv("BERTH_SCRATCH", dirname(tempdir())))
  Sys.unsetenv("BERTH_SCRATCH")
  dir.create(work, mode = "0700")
  if (file.access(Sys.getenv("HOME"), 2) != 0) {
    Sys.setenv(HOME = file.path(work, "home"))
    dir.create(Sys.getenv("HOME"))
  }
  # A trial has no viewer.
  viewer <- Sys.getenv("BERTH_VIEWER_FOLDER", if (assignment$hasViewerFolder) file.path(work, "viewer") else "")
  if (nzchar(viewer)) {
    Sys.setenv(BERTH_VIEWER_FOLDER = viewer)
    dir.create(viewer, showWarnings = FALSE, recursive = TRUE, mode = "0700")
  }
  for (variable in assignment$variables) do.call(Sys.setenv, structure(variable[2], names = variable[[1]]))
  setwd(work)
  work
}

# Gives a function that serves the app. It carries no secret, so that it can be saved for another R to run.
place_app <- function(assignment, work) {
  use_library(unpack_environment(assignment$environment, work, assignment$unpacked))
  scope <- list2env(parent = baseenv(), list(
    folder = unpack("bundle", assignment$bundle, file.path(work, "app")),
    arguments = list(assignment$kind, assignment$entrypoint, vapply(assignment$variables, `[[`, "", 1), work)
  ))
  for (name in names(runner)) {
    if (is.function(runner[[name]])) scope[[name]] <- `environment<-`(runner[[name]], scope)
  }
  eval(quote(function() {
    setwd(folder)
    do.call("serve", arguments)
  }), scope)
}

# Berth stops the container once it has the result. An exit before that would count as a crash.
run_job <- function(assignment) {
  report <- function(error) {
    if (inherits(error, "refusal")) stop(error)
    cause <- gsub("[[:space:]]+", " ", conditionMessage(error))
    message(cause)
    send_output(insist = TRUE)
    call_berth("POST", "failure", as_body(c(cause, output$recent)))
  }
  tryCatch(error = report, {
    work <- prepare(assignment)
    if (assignment$job == "build") build(assignment, work) else trial(place_app(assignment, work), work)
  })
  Sys.sleep(patience_seconds)
}

main <- function() {
  # Berth writes it as R's literals, with every text in escapes.
  assignment <- eval(str2lang(call_berth("GET", "assignment")), baseenv())
  if (!is.null(assignment$job)) return(run_job(assignment))
  work <- prepare(assignment)
  place_app(assignment, work)()
}

runner <- environment()
invisible(main())
