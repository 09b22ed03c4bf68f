// Runtime images made of this machine's programs, since none can be pulled.
import { execFile } from "node:child_process";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { findProgram, hasRPackage, virtualenv } from "./outside.ts";
import { scratchDir } from "./scratch.ts";

/** For `describeWith`. */
export const pythonImageNeeds = {
  "Debian's python3": findProgram("py3versions"),
  waitress: findProgram("waitress-serve"),
};
export const rImageNeeds = { "r-cran-shiny": hasRPackage("shiny") };

/** As a careful admin's: not root, no home, and with a proxy that leads nowhere. */
export const RUNTIME_USER = "4321";
export const RUNTIME_ENV = ["PATH=/usr/bin:/bin", "http_proxy=http://127.0.0.1:1", "HTTP_PROXY=http://127.0.0.1:1"];

const START = `set -eu
tree=$1/tree
install -D "$(command -v busybox)" "$tree/bin/busybox"
for applet in $(busybox --list | grep -vx busybox); do ln -s busybox "$tree/bin/$applet"; done
mkdir -m 1777 "$tree/tmp"
cp -r "$3" "$tree/repository" && chmod -R a+rX "$tree/repository"
copy() { tar -ch --ignore-failed-read --warning=none --mode=a+rX "$@" 2>/dev/null | tar -x -C "$tree"; }
libraries() { ldd "$@" | grep -oP '/\\S+(?= \\(0x)' | sort -u; }
`;

/** Like the stock slim image, it has pip but no compiler. It also has Flask. */
const PYTHON = `
library=$(/usr/bin/python3 -c 'import os; print(os.path.dirname(os.__file__))')
copy --exclude=test --exclude='config-*' --exclude=ensurepip /usr/bin/python3 "$library" $(libraries /usr/bin/python3 "$library"/lib-dynload/*.so)
mkdir -p "$tree/usr/lib/python3/dist-packages"
cd "$2"/lib/python3*/site-packages
shopt -s nocaseglob
for name in pip flask werkzeug jinja2 markupsafe itsdangerous click blinker waitress; do
  cp -rp "$name" "$name"-*.dist-info "$tree/usr/lib/python3/dist-packages"
done
chmod -R a+rX "$tree"
`;

const R = `
needed=$(Rscript -e 'cat(find.package(setdiff(c("shiny", tools::package_dependencies("shiny", installed.packages(), recursive = TRUE)[[1]]), rownames(installed.packages(.Library)))))')
base=$(printf '/usr/lib/R/library/%s ' base compiler datasets graphics grDevices grid methods parallel stats tools utils)
programs="/bin/bash /usr/bin/Rscript /usr/bin/tar /usr/lib/R/bin/exec/R"
mkdir -p "$tree/usr/bin"
for applet in which sed gzip; do ln -s /bin/busybox "$tree/usr/bin/$applet"; done
copy --exclude=help --exclude=doc --exclude=include $programs /usr/bin/R /usr/lib/R/{bin,etc,lib,modules} /usr/share/R /usr/lib/locale/C.utf8 /usr/lib/*/gconv $base $needed \\
  $(libraries $programs $(find /usr/lib/R/modules $base $needed -name '*.so' ! -name 'R_X11.so' ! -name 'R_de.so' ! -name cairo.so))
`;

/** The image's one layer, as a tar. The folder `repository` is in it as /repository. */
export async function runtimeLayer(language, repository = scratchDir()) {
  const folder = scratchDir();
  const script = `${START}${language === "python" ? PYTHON : R}\ntar -cf "$1/layer" -C "$tree" .`;
  await promisify(execFile)("bash", ["-c", script, "bash", folder, virtualenv, repository]);
  return readFile(join(folder, "layer"));
}
