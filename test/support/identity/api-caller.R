# An app that calls a token-protected API twice a second, with no request from a user, and reports how that went.
fetch <- function(address, token) {
  connection <- url(address, headers = c(Authorization = paste("Bearer", token)))
  on.exit(close(connection))
  readLines(connection, warn = FALSE)
}

access_token <- function() {
  credential <- c(Authorization = paste("Bearer", Sys.getenv("BERTH_CREDENTIAL")))
  jsonlite::fromJSON(url(paste0(Sys.getenv("BERTH_URL"), "/token"), headers = credential))$access_token
}

failures <- 0
call_api <- function() {
  tryCatch(fetch(Sys.getenv("API_URL"), access_token()), error = function(error) failures <<- failures + 1)
  later::later(call_api, 0.5)
}

call_api()
httpuv::runServer("127.0.0.1", as.integer(Sys.getenv("PORT")), list(call = function(request) {
  list(status = 200L, headers = list("Content-Type" = "application/json"), body = sprintf('{"failures":%d}', failures))
}))
