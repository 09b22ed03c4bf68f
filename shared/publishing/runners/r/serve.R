# Serves the app from the working directory, on HOST and PORT.

# As R would have, had it started here. The app's variables win over .Renviron, and the packages are in place already.
read_startup_files <- function(variable_names) {
  if (file.exists(".Renviron")) {
    kept <- Sys.getenv(c(variable_names, "HOST", "PORT", "R_LIBS"), names = TRUE)
    readRenviron(".Renviron")
    do.call(Sys.setenv, as.list(kept))
  }
  suppressWarnings(Sys.setlocale("LC_CTYPE", ""))
  if (!l10n_info()[["UTF-8"]]) suppressWarnings(Sys.setlocale("LC_CTYPE", "C.UTF-8"))
  if (!file.exists(".Rprofile")) return()
  for (step in parse(".Rprofile", encoding = "UTF-8")) {
    if (!any(grepl("renv/activate[.]R|packrat/init[.]R", deparse(step)))) eval(step, globalenv())
  }
}

# A bundle that is a package is part of the code, so each instance installs it. Gives its name, if the app uses it so.
install_own_package <- function(entrypoint, work) {
  if (!all(file.exists("DESCRIPTION", "NAMESPACE"))) return(NULL)
  name <- read.dcf("DESCRIPTION", "Package")[1]
  words <- if (entrypoint == "DESCRIPTION") name else all.names(parse(entrypoint, encoding = "UTF-8"))
  # Shiny would otherwise also run the files in R/, outside their package.
  if (any(c(name, "load_all") %in% words)) options(shiny.autoload.r = FALSE)
  if ("load_all" %in% words || !name %in% words) return(NULL)
  library <- file.path(work, "library")
  use_library(library)
  command <- install_command(library, ".", "--no-byte-compile", "--no-test-load", "--no-staged-install")
  said <- suppressWarnings(system2(command[1], shQuote(command[-1]), stdout = TRUE, stderr = TRUE))
  if (!is.null(attr(said, "status"))) {
    writeLines(said)
    stop("The app's own package, ", name, ", could not be installed.", call. = FALSE)
  }
  name
}

launcher_of <- function(package) {
  names <- c(intersect("run_app", getNamespaceExports(package)), grep("^(run|launch)", getNamespaceExports(package), TRUE, value = TRUE))
  if (length(names) == 0) stop("The package ", package, " exports no run_app(). Export one, or add an app.R.", call. = FALSE)
  getExportedValue(package, names[1])
}

serve_shiny <- function(entrypoint, package, host, port) {
  # For code that calls runApp() itself.
  options(shiny.host = host, shiny.port = port)
  app <- if (entrypoint == "DESCRIPTION") {
    library(package, character.only = TRUE)
    launcher_of(package)()
  } else if (tolower(basename(entrypoint)) %in% c("ui.r", "server.r")) {
    dirname(entrypoint)
  } else if (tolower(entrypoint) == "app.r" && length(list.files(".", "^server[.]r$", ignore.case = TRUE)) == 0) {
    "."
  } else {
    shiny::shinyAppFile(entrypoint)
  }
  shiny::runApp(app, host = host, port = port, launch.browser = FALSE)
}

serve_plumber <- function(entrypoint, host, port) {
  options(plumber.host = host, plumber.port = port, plumber.docs.callback = NULL)
  is_router <- tolower(basename(entrypoint)) == "entrypoint.r"
  api <- if (is_router) plumber::plumb(dir = dirname(entrypoint)) else plumber::plumb(entrypoint)
  api$run(host = host, port = port)
}

serve <- function(kind, entrypoint, variable_names, work) {
  host <- Sys.getenv("HOST")
  port <- as.integer(Sys.getenv("PORT"))
  options(warn = 1)
  read_startup_files(variable_names)
  package <- install_own_package(entrypoint, work)
  if (kind == "shiny") serve_shiny(entrypoint, package, host, port) else serve_plumber(entrypoint, host, port)
}
