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

failures <- character()
call_api <- function() {
  note <- function(problem) failures <<- c(failures, conditionMessage(problem))
  # The status of a refusal is in the warning that comes before the error.
  tryCatch(fetch(Sys.getenv("API_URL"), access_token()), warning = note, error = note)
  later::later(call_api, 0.5)
}

call_api()
httpuv::runServer("127.0.0.1", as.integer(Sys.getenv("PORT")), list(call = function(request) {
  body <- as.character(jsonlite::toJSON(list(failures = failures)))
  list(status = 200L, headers = list("Content-Type" = "application/json"), body = body)
}))
