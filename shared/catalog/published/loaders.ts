// These pass through every back end and through Berth's expressions, so they hold no `$(`, `$$`, `#{` or `{{`. Rscript
// takes no backslash or line break either.
import type { Runtime } from "../../config/publishing.ts";

/** Each try is a quarter of a second. A start's own time limit usually ends it first. */
const TRIES = 3600;
const GAVE_UP = "Berth did not give the runner. Check proxy.internal.url:";

// Without the working directory on the path, no file there can stand in for a module.
const PYTHON = `import sys
sys.path = [path for path in sys.path if path]
import http.client, os, time, urllib.parse
url = urllib.parse.urlsplit(os.environ["BERTH_URL"])
for attempt in range(${TRIES}):
    try:
        client = getattr(http.client, url.scheme.upper() + "Connection")(url.hostname, url.port, timeout=10)
        client.request("GET", url.path + "/published/runner", headers=dict(Authorization="Bearer " + os.environ["BERTH_CREDENTIAL"]))
        reply = client.getresponse()
        status, text = reply.status, reply.read()
    except (OSError, http.client.HTTPException) as error:
        status, text = 503, error
    if status < 500:
        break
    if attempt == 8:
        print("Waiting for Berth at", url.netloc, text, flush=True)
    time.sleep(0.25)
if status != 200:
    sys.exit("${GAVE_UP} %s" % text)
exec(text, dict(__name__="runner"))`;

const R = [
  "local(envir = new.env(parent = baseenv()), {",
  "address <- Sys.getenv('BERTH_URL'); file <- tempfile(); proxies <- Sys.getenv('no_proxy', NA); Sys.setenv(no_proxy = '*');",
  "headers <- c(Authorization = paste('Bearer', Sys.getenv('BERTH_CREDENTIAL')));",
  `for (attempt in 1:${TRIES}) {`,
  "said <- ''; note <- function(w) { said <<- conditionMessage(w); invokeRestart('muffleWarning') };",
  "status <- try(withCallingHandlers(utils::download.file(paste0(address, '/published/runner'), file, 'libcurl', TRUE, headers = headers), warning = note), TRUE);",
  "if (identical(status, 0L) || grepl('status was .40[134]', said)) break;",
  "if (attempt == 9) message('Waiting for Berth: ', said);",
  "Sys.sleep(0.25) };",
  `if (!identical(status, 0L)) stop('${GAVE_UP} ', said, call. = FALSE);`,
  "if (is.na(proxies)) Sys.unsetenv('no_proxy') else Sys.setenv(no_proxy = proxies);",
  "invisible(eval(parse(file), new.env(parent = baseenv()))) })",
].join(" ");

/** As a container's first process, R would ignore SIGTERM. A wait ends early at a signal, hence the second. */
const PASS_ON_SIGTERM = `"$@" & child=$!; trap 'kill $child; wait $child; exit 143' TERM; wait $child`;

/** The command of a published folder's container: it fetches the runner from the internal listener, and runs it. */
export function loaderCommand({ language, command }: Runtime): string[] {
  return language === "python" ? [command, "-c", PYTHON] : ["sh", "-c", PASS_ON_SIGTERM, "sh", command, "-e", R];
}
