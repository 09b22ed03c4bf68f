# Puts the app's code and packages in place.

# Compiled packages work only with the same.
runtime <- paste0("R ", R.version$major, ".", sub("[.].*", "", R.version$minor), " on ", R.version$arch)

sha256_of <- function(file) {
  if (getRversion() >= "4.5.0") return(unname(tools::sha256sum(file)))
  command <- if (nzchar(Sys.which("sha256sum"))) "sha256sum" else "shasum -a 256"
  substr(system(paste(command, "<", shQuote(file)), intern = TRUE), 1, 64)
}

unpack <- function(name, archive, folder) {
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  file <- paste0(folder, ".tar.gz")
  on.exit(unlink(file))
  # R has one limit for connecting and for the whole download.
  fault <- if (!is.null(archive$url)) download(archive$url, file, timeout = 20 + archive$bytes %/% 1e7)
  if (!is.null(fault)) message("The file store did not give the ", name, " (", fault, "), so it comes through Berth.")
  if (is.null(archive$url) || !is.null(fault)) call_berth("GET", name, file = file)
  if (!identical(sha256_of(file), archive$sha256))
    fail("The app's ", name, " is damaged: its SHA-256 is not the recorded one. Publish it again.")
  # -o leaves the files to this user.
  if (system2("tar", shQuote(c("-xzof", file, "-C", folder))) != 0)
    fail("The app's ", name, " could not be unpacked. Is the disk full?")
  folder
}

# `shared` is a folder in which all instances on this machine use one copy. Gives the library.
unpack_environment <- function(archive, work, shared) {
  folder <- file.path(c(shared, work)[1], archive$sha256)
  if (!dir.exists(folder)) {
    draft <- tempfile("draft-", dirname(folder))
    on.exit(unlink(draft, recursive = TRUE))
    # It fails if another instance was quicker.
    suppressWarnings(file.rename(unpack("environment", archive, draft), folder))
  }
  built_for <- readLines(file.path(folder, "runtime.txt"))
  if (built_for != runtime) {
    remedy <- "Have them installed again: berth deploy --rebuild."
    fail("The packages were installed for ", built_for, ", and the runtime is now ", runtime, ". ", remedy)
  }
  file.path(folder, "library")
}

# For this process, and for those that it starts.
use_library <- function(folder) {
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  .libPaths(c(folder, .libPaths()))
  Sys.setenv(R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep))
}

install_command <- function(library, source, ...) {
  c(file.path(R.home("bin"), "R"), "CMD", "INSTALL", "--no-docs", "--no-multiarch", ..., "-l", library, source)
}
