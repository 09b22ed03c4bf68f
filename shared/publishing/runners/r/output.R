# The output of a build or a trial, which goes to the container's log and to the publisher.

batch_size <- 100
max_waiting <- 3000
output <- list2env(list(recent = character(), waiting = character(), batch = character(), sent = 0))

say <- function(...) {
  lines <- substr(iconv(paste0(...), "UTF-8", "UTF-8", sub = "?"), 1, 2000)
  lines <- gsub("://[^/[:space:]]+@", "://****@", lines)
  writeLines(lines, useBytes = TRUE)
  flush(stdout())
  output$recent <- utils::tail(c(output$recent, lines), batch_size)
  output$waiting <- utils::tail(c(output$waiting, lines), max_waiting)
}

as_body <- function(lines) charToRaw(paste(lines, collapse = "\n"))

# A batch is sent again unchanged, so that Berth can tell that it has it already.
send_output <- function(insist = FALSE) {
  while (length(output$batch) + length(output$waiting) > 0) {
    if (length(output$batch) == 0) {
      output$batch <- utils::head(output$waiting, batch_size)
      output$waiting <- output$waiting[-seq_along(output$batch)]
    }
    post <- if (insist) call_berth else call_once
    path <- sprintf("output?before=%.0f", output$sent)
    if (is.null(tryCatch(post("POST", path, as_body(output$batch), timeout = 20), away = function(e) NULL))) return()
    output$sent <- output$sent + length(output$batch)
    output$batch <- character()
  }
}

# Runs a program and passes its output on, through `edit`. Gives its exit code, or NA if `until` came first.
follow <- function(command, until = function() FALSE, edit = identity) {
  log <- tempfile()
  status <- tempfile()
  file.create(log)
  run <- paste(shQuote(command), collapse = " ")
  system(sprintf("(%s; echo $? > %s) < /dev/null >> %s 2>&1", run, shQuote(status), shQuote(log)), wait = FALSE)
  # Without blocking, a line that is not yet whole is kept for the next read.
  from <- file(log, "r", blocking = FALSE)
  on.exit(close(from))
  sent_at <- 0
  repeat {
    has_ended <- isTRUE(file.size(status) > 0)
    is_over <- has_ended || until()
    if (has_ended) cat("\n", file = log, append = TRUE)
    lines <- readLines(from, warn = FALSE, skipNul = TRUE)
    if (any(nzchar(lines))) say(edit(lines[nzchar(lines)]))
    if (is_over) return(if (has_ended) as.integer(readLines(status)) else NA)
    if (now() - sent_at > 0.25) {
      send_output()
      sent_at <- now()
    }
    Sys.sleep(0.03)
  }
}

ending <- function(code) if (code > 128) paste("was ended by signal", code - 128) else paste("exited with code", code)
