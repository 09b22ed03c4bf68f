# Finds a package's source, in a repository or at its remote.

indexes <- new.env()

without_password <- function(url) sub("://[^/]*@", "://", url)

# A runtime's own address for CRAN often gives binaries, where these give sources.
is_cran <- function(url) grepl("^https?://((cran|cloud)[.](r-project[.]org|rstudio[.]com)|(packagemanager[.](posit[.]co|rstudio[.]com)|p3m[.]dev)/cran)", url, TRUE)

# The admin's mirror alone, or else the bundle's repositories and the runtime's.
repositories_for <- function(wanted, assignment) {
  mirror <- assignment$mirror
  if (!is.null(mirror)) return(list(list(url = mirror$plainUrl, headers = c(Authorization = mirror$authorization))))
  needs <- assignment$dependencies
  of_bundle <- c(wanted$repository, unlist(needs$repositories), unlist(lapply(needs$packages, `[[`, "repository")))
  of_runtime <- sub("^@CRAN@$", "https://cloud.r-project.org", getOption("repos"))
  urls <- if (isTRUE(is_cran(of_bundle[1]))) c(of_runtime, of_bundle) else c(of_bundle, of_runtime)
  lapply(unique(sub("/$", "", urls)), function(url) list(url = url))
}

# The newest version of each package, or why the repository cannot be read.
index_of <- function(repository) {
  read <- function() {
    file <- tempfile()
    for (name in c("PACKAGES.gz", "PACKAGES")) {
      fault <- download(paste0(repository$url, "/src/contrib/", name), file, repository$headers, 120)
      if (is.null(fault)) return(tryCatch(read.dcf(file, c("Package", "Version", "Path")), error = function(e) "it has no valid index"))
    }
    fault
  }
  if (is.null(indexes[[repository$url]])) indexes[[repository$url]] <- read()
  indexes[[repository$url]]
}

fits <- function(version, wanted) {
  if (!is.null(wanted[["version"]])) return(package_version(version) == wanted[["version"]])
  is.null(wanted$atLeast) || package_version(version) >= wanted$atLeast
}

# Gives NULL, or why the repository did not give it.
download_from <- function(repository, wanted, file) {
  index <- index_of(repository)
  if (!is.matrix(index)) return(paste0("could not be read (", index, ")"))
  rows <- index[index[, "Package"] == wanted$name & is.na(index[, "Path"]), , drop = FALSE]
  versions <- rows[order(package_version(rows[, "Version"]), decreasing = TRUE), "Version"]
  current <- Filter(function(version) fits(version, wanted), versions)
  paths <- c(
    sprintf("%s_%s.tar.gz", wanted$name, utils::head(current, 1)),
    sprintf("Archive/%s/%s_%s.tar.gz", wanted$name, wanted$name, wanted[["version"]])
  )
  for (path in paths) {
    fault <- download(paste0(repository$url, "/src/contrib/", path), file, repository$headers)
    if (is.null(fault)) return(NULL)
  }
  if (length(current) > 0) return(paste0("lists it, but did not give it (", fault, ")"))
  if (length(versions) > 0) paste("has only version", versions[1]) else "does not have it"
}

download_remote <- function(wanted, file) {
  variable <- c(github = "GITHUB_PAT", gitlab = "GITLAB_PAT", url = "")[[wanted$remote$type]]
  token <- if (nzchar(variable)) Sys.getenv(variable) else ""
  fault <- download(wanted$remote$url, file, if (nzchar(token)) c(Authorization = paste("Bearer", token)))
  if (is.null(fault)) return()
  fail(
    "The package ", wanted$name, " comes from ", without_password(wanted$remote$url), ", which the build could not fetch (", fault, "). ",
    if (nzchar(variable)) paste0("If it is private, set the app's variable ", variable, ". "),
    "If builds have no route there, install it from a repository, or have an admin add it to the runtime."
  )
}

download_package <- function(wanted, assignment, file) {
  if (!is.null(wanted$remote)) return(download_remote(wanted, file))
  faults <- NULL
  for (repository in repositories_for(wanted, assignment)) {
    fault <- download_from(repository, wanted, file)
    if (is.null(fault)) return()
    faults <- c(faults, paste(without_password(repository$url), fault))
  }
  what <- paste(c(wanted$name, wanted[["version"]], sprintf("%s or later", wanted$atLeast)), collapse = " ")
  fail(
    "The package ", what, sprintf(", which %s needs,", wanted$neededBy), " was not found: ", paste(faults, collapse = "; "), ". ",
    "Use a version that a repository has, or have an admin add it or check proxy.publishing.r-repository-url."
  )
}
