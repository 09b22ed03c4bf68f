// These pass through every back end and through Berth's expressions, so they hold no `$(`, `$$`, `#{` or `{{`. Rscript
// takes no backslash or line break either.
import type { Runtime } from "../../config/publishing.ts";

/** Enough for a restart. A build that has no route to Berth should not wait out its whole time limit. */
const PATIENCE_SECONDS = 180;
const GAVE_UP = "Berth did not give the runner. Check proxy.internal.url:";

// Without the working directory on the path, no file there can stand in for a module.
const PYTHON = `import sys
sys.path = [path for path in sys.path if path]
import http.client, itertools, os, time, urllib.parse
url = urllib.parse.urlsplit(os.environ["BERTH_URL"])
deadline = time.monotonic() + ${PATIENCE_SECONDS}
for attempt in itertools.count():
    try:
        client = getattr(http.client, url.scheme.upper() + "Connection")(url.hostname, url.port, timeout=10)
        client.request("GET", url.path + "/published/runner", headers=dict(Authorization="Bearer " + os.environ["BERTH_CREDENTIAL"]))
        reply = client.getresponse()
        status, text = reply.status, reply.read()
    except (OSError, http.client.HTTPException) as error:
        status, text = 503, error
    if status < 500 or time.monotonic() > deadline:
        break
    if attempt == 3:
        print("Waiting for Berth at", url.netloc, text, flush=True)
    time.sleep(0.25)
if status != 200:
    sys.exit("${GAVE_UP} %s" % text)
exec(text, dict(__name__="runner"))`;

const R = [
  "local(envir = new.env(parent = baseenv()), {",
  "address <- Sys.getenv('BERTH_URL'); file <- tempfile(); proxies <- Sys.getenv('no_proxy', NA); Sys.setenv(no_proxy = '*');",
  "headers <- c(Authorization = paste('Bearer', Sys.getenv('BERTH_CREDENTIAL')));",
  "old <- options(timeout = 10); attempt <- 0; repeat { attempt <- attempt + 1;",
  "said <- ''; note <- function(w) { said <<- conditionMessage(w); invokeRestart('muffleWarning') };",
  "status <- try(withCallingHandlers(utils::download.file(paste0(address, '/published/runner'), file, 'libcurl', TRUE, headers = headers), warning = note), TRUE);",
  `if (identical(status, 0L) || grepl('status was .4', said) || proc.time()[3] > ${PATIENCE_SECONDS}) break;`,
  "if (attempt == 4) message('Waiting for Berth: ', said);",
  "Sys.sleep(0.25) };",
  `if (!identical(status, 0L)) stop('${GAVE_UP} ', said, call. = FALSE);`,
  "options(old); if (is.na(proxies)) Sys.unsetenv('no_proxy') else Sys.setenv(no_proxy = proxies);",
  "invisible(eval(parse(file), new.env(parent = baseenv()))) })",
].join(" ");

/** As a container's first process, R would ignore SIGTERM. */
const PASS_ON_SIGTERM = [
  `command -v "$1" > /dev/null || { echo "The runtime has no $1. Install R, or check proxy.publishing.runtimes."; exit 127; };`,
  `"$@" & child=$!; trap 'kill $child; wait $child; exit 143' TERM; wait $child`,
].join(" ");

/** The command of a published folder's container: it fetches the runner from the internal listener, and runs it. */
export function loaderCommand({ language, command }: Runtime): string[] {
  return language === "python" ? [command, "-c", PYTHON] : ["sh", "-c", PASS_ON_SIGTERM, "sh", command, "-e", R];
}
