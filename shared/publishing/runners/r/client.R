# How a container talks to Berth's internal listener. R itself can only GET, so requests are written by hand.

# Berth gives up on a start or a build by its own limits. This one is for a container that Berth has lost.
patience_seconds <- 900

berth_url <- Sys.getenv("BERTH_URL")
credential <- Sys.getenv("BERTH_CREDENTIAL")
Sys.unsetenv(c("BERTH_URL", "BERTH_CREDENTIAL"))
# Read now, since the app's variables may name other certificates.
trust <- Sys.getenv(c("PATH", "SSL_CERT_FILE", "SSL_CERT_DIR"), names = TRUE)
trust <- paste0(names(trust), "=", trust)[nzchar(trust)]

signal <- function(class, ...) stop(structure(list(message = paste0(...)), class = c(class, "error", "condition")))
# Its text is for the publisher.
fail <- function(...) signal("failure", ...)

now <- function() proc.time()[["elapsed"]]

read_all <- function(from, take) {
  while (length(chunk <- readBin(from, "raw", 2^20)) > 0) take(chunk)
}

# `body` is raw, or the path of a file.
write_request <- function(to, method, path, headers, body) {
  size <- sprintf("Content-Length: %.0f", if (is.raw(body)) length(body) else file.size(body))
  # HTTP/1.0, so that the reply is never in chunks.
  writeBin(charToRaw(paste0(c(paste(method, path, "HTTP/1.0"), headers, size, ""), "\r\n", collapse = "")), to)
  if (is.raw(body)) return(writeBin(body, to))
  from <- file(body, "rb")
  on.exit(close(from))
  read_all(from, function(chunk) writeBin(chunk, to))
}

# R's sockets have no TLS, so OpenSSL's own client carries the request.
open_secure <- function(host, port, write) {
  request <- tempfile()
  to <- file(request, "wb")
  tryCatch(write(to), finally = close(to))
  check <- if (grepl("^[0-9.]+$", host)) "-verify_ip" else c("-servername", host, "-verify_hostname")
  client <- c("openssl", "s_client", "-quiet", "-verify_quiet", "-verify_return_error", check, host)
  command <- shQuote(c("env", "-i", trust, client, "-connect", paste0(host, ":", port)))
  pipe(paste(c(command, "<", shQuote(request), "; rm", shQuote(request)), collapse = " "), "rb")
}

# Sends a request, and gives the connection from which its reply is read.
open_request <- function(address, method, path, headers = NULL, body = raw(), timeout = 600) {
  parts <- regmatches(address, regexec("^(https?)://(([^/:]+):?([0-9]*))(.*)$", address))[[1]]
  names(parts) <- c("whole", "scheme", "authority", "host", "port", "path")
  parts <- as.list(parts)
  port <- if (nzchar(parts$port)) as.integer(parts$port) else c(http = 80, https = 443)[[parts$scheme]]
  headers <- c(paste("Host:", parts$authority), headers)
  write <- function(to) write_request(to, method, paste0(parts$path, path), headers, body)
  if (parts$scheme == "https") return(open_secure(parts$host, port, write))
  to <- socketConnection(parts$host, port, blocking = TRUE, open = "r+b", timeout = timeout)
  withCallingHandlers(write(to), error = function(e) close(to))
  to
}

read_head <- function(from) {
  head <- raw()
  while (!identical(utils::tail(head, 4), charToRaw("\r\n\r\n"))) {
    byte <- readBin(from, "raw", 1)
    if (length(byte) == 0) stop("the connection was closed")
    head <- c(head, byte)
  }
  text <- tolower(rawToChar(head))
  length <- regmatches(text, regexec("\ncontent-length: *([0-9]+)", text))[[1]][2]
  list(status = as.integer(substr(text, 10, 12)), length = as.numeric(length))
}

# Gives the reply as text, or saves it in `file`.
call_once <- function(method, path, body = raw(), file = NULL, timeout = 600) {
  exchange <- function() {
    from <- open_request(berth_url, method, paste0("/published/", path), paste("Authorization: Bearer", credential), body, timeout)
    on.exit(close(from))
    head <- read_head(from)
    is_saved <- !is.null(file) && head$status < 300
    to <- if (is_saved) file(file, "wb") else rawConnection(raw(), "wb")
    on.exit(close(to), add = TRUE)
    size <- 0
    read_all(from, function(chunk) {
      size <<- size + length(chunk)
      tryCatch(writeBin(chunk, to), warning = function(w) fail("The app's files could not be saved. Is the disk full?"))
    })
    if (isTRUE(size < head$length)) stop("the reply was cut short")
    list(status = head$status, text = if (is_saved) "" else rawToChar(rawConnectionValue(to)))
  }
  reply <- tryCatch(suppressWarnings(exchange()), simpleError = function(e) signal("away", conditionMessage(e)))
  if (reply$status >= 500 || reply$status %in% c(408, 429)) signal("away", reply$text)
  if (reply$status >= 300) signal("refusal", reply$text)
  reply$text
}

call_berth <- function(...) {
  deadline <- now() + patience_seconds
  pause <- 0.05
  repeat {
    reply <- tryCatch(call_once(...), away = identity)
    if (is.character(reply)) return(reply)
    if (now() > deadline) signal("refusal", "Berth does not answer at ", berth_url, ": ", conditionMessage(reply))
    if (pause > 1 && pause < 2) message("Waiting for Berth at ", berth_url, ": ", conditionMessage(reply))
    Sys.sleep(pause)
    pause <- min(2 * pause, 2)
  }
}

# Gives NULL, or why it failed. The reason has no address in it, since that may hold a secret.
download <- function(url, file, headers = NULL, timeout = 3600) {
  old <- options(timeout = timeout)
  on.exit(options(old))
  said <- NULL
  note <- function(condition) said <<- c(said, conditionMessage(condition))
  method <- if (startsWith(url, "file:")) "auto" else "libcurl"
  attempt <- function() utils::download.file(url, file, method, quiet = TRUE, mode = "wb", headers = headers)
  quietly <- function(w) {
    note(w)
    invokeRestart("muffleWarning")
  }
  if (isTRUE(tryCatch(withCallingHandlers(attempt(), warning = quietly) == 0, error = note))) return(NULL)
  sub("^.*URL '[^']*'[:,]? *", "", c(grep("status was|reason|Timeout", said, value = TRUE), "the download failed")[1])
}
