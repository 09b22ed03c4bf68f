# Installs the app's packages, and sends them to Berth as an archive that works at any path.

described <- function(folder, fields) read.dcf(file.path(folder, "DESCRIPTION"), fields)[1, ]

# What a package must have in order to be installed.
needs_of <- function(folder, name) {
  fields <- described(folder, c("Depends", "Imports", "LinkingTo"))
  items <- gsub("[[:space:]]", "", unlist(strsplit(fields[!is.na(fields)], ",")))
  lapply(items[nzchar(items) & !grepl("^R([(]|$)", items)], function(item) {
    least <- if (grepl("[(]>=?[0-9]", item)) sub("^.*>=?([0-9.-]+).*$", "\\1", item)
    list(name = sub("[(].*", "", item), atLeast = least, neededBy = name)
  })
}

is_present <- function(wanted) {
  folder <- find.package(wanted$name, .libPaths(), quiet = TRUE)
  if (length(folder) == 0) return(FALSE)
  fields <- described(folder, c("Version", "RemoteSha"))
  # Commits of a remote share their version.
  is_same_commit <- is.null(wanted$remote) || isTRUE(endsWith(wanted$remote$url, fields[["RemoteSha"]]))
  is_same_commit && fits(fields[["Version"]], wanted)
}

unpack_source <- function(wanted, assignment, folder) {
  file <- paste0(folder, ".tar.gz")
  on.exit(unlink(file))
  download_package(wanted, assignment, file)
  dir.create(folder)
  follow(c("tar", "-xzof", file, "-C", folder))
  # A remote may keep the package in a folder of its own.
  found <- dirname(Sys.glob(file.path(folder, c("*", "*/*", "*/*/*"), "DESCRIPTION")))
  source <- Find(function(one) isTRUE(try(described(one, "Package") == wanted$name, silent = TRUE)), found)
  if (is.null(source)) fail("What was downloaded for ", wanted$name, " is not that package.")
  source
}

# A binary package installs without the system libraries that it needs, and fails only when it is loaded.
check_libraries <- function(folder, name) {
  objects <- Sys.glob(file.path(folder, "libs", "*.so"))
  if (length(objects) == 0 || !nzchar(Sys.which("ldd"))) return()
  linked <- suppressWarnings(system2("ldd", shQuote(objects), stdout = TRUE, stderr = FALSE))
  missing <- trimws(sub("=>.*", "", grep("=> not found", linked, value = TRUE)))
  if (length(missing) > 0) say("Warning: ", name, " cannot be loaded, since the runtime lacks ", toString(missing), ".")
}

install_all <- function(assignment, library, work) {
  listed <- assignment$dependencies$packages
  names(listed) <- vapply(listed, `[[`, "", "name")
  started <- character()
  installed <- character()

  install <- function(wanted) {
    own <- listed[[wanted$name]]
    if (!is.null(own[["version"]]) || !is.null(own$remote)) wanted <- own
    if (wanted$name %in% setdiff(started, installed) || is_present(wanted)) return()
    if (wanted$name %in% installed && (identical(wanted, own) || is.null(wanted$atLeast))) return()
    started <<- c(started, wanted$name)
    folder <- tempfile("source-", work)
    on.exit(unlink(folder, recursive = TRUE))
    source <- unpack_source(wanted, assignment, folder)
    for (needed in needs_of(source, wanted$name)) install(needed)

    what <- paste(wanted$name, described(source, "Version"))
    say("Installing ", what, ".")
    code <- follow(install_command(library, source))
    if (code != 0) fail("The package ", what, " could not be installed: R ", ending(code), ".")
    check_libraries(file.path(library, wanted$name), wanted$name)
    installed <<- c(installed, wanted$name)
  }

  for (wanted in listed) install(wanted)
  say("Installed ", length(unique(installed)), ". The runtime has the other ", length(setdiff(names(listed), installed)), ".")
}

build <- function(assignment, work) {
  say(R.version.string, ", on ", R.version$arch, ".")
  environment <- file.path(work, "environment")
  use_library(file.path(environment, "library"))
  # Repositories that have binaries for Linux choose them by this.
  agent <- sprintf("R/%s R (%s)", getRversion(), paste(getRversion(), R.version$platform, R.version$arch, R.version$os))
  options(HTTPUserAgent = agent)
  if (!nzchar(Sys.getenv("MAKEFLAGS"))) Sys.setenv(MAKEFLAGS = "-j2")
  install_all(assignment, file.path(environment, "library"), work)

  writeLines(runtime, file.path(environment, "runtime.txt"))
  archive <- paste0(environment, ".tar.gz")
  if (follow(c("tar", "-czf", archive, "-C", environment, "library", "runtime.txt")) != 0)
    fail("The packages could not be packed.")
  say(sprintf("The packages take %.1f MB, packed.", file.size(archive) / 2^20))
  send_output(insist = TRUE)
  call_berth("POST", sprintf("size?bytes=%.0f", file.size(archive)))
  call_berth("PUT", "environment", archive)
}
