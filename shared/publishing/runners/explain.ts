// Adds to a runner's report of a failure what its last output says of the cause, and the fix.

const SYSTEM_LIBRARY = "Have an admin add it to the runtime's image, or choose a runtime that has it.";

/** The first that matches counts. */
const REMEDIES: Array<[RegExp, (found: string) => string]> = [
  [
    /fatal error: ((?:io|conio|direct|windows|winsock2|ws2tcpip|mswsock|tchar)\.h): No such file/i,
    (name) =>
      `A package is Windows-only: it needs ${name}. Remove it from the requirements, or add ; sys_platform == "win32" to its line.`,
  ],
  [
    /([\w.+-]{1,80}): cannot open shared object file/,
    (name) => `The system library ${name} is missing. ${SYSTEM_LIBRARY}`,
  ],
  [
    /fatal error: ([\w./+-]{1,80}): No such file/,
    (name) => `The system library with ${name} is missing. ${SYSTEM_LIBRARY}`,
  ],
  [/(configuration failed for package)/, () => `It may need a system library: see the output. ${SYSTEM_LIBRARY}`],
  [
    /command '(?:[\w/-]{0,60}[/-])?(gcc|cc|g\+\+)' failed: No such file/,
    () => "The runtime has no compiler. Use a version that has a wheel for this Python, or a runtime with a compiler.",
  ],
  [/(Cannot find command 'git')/, () => "The runtime has no git. Name the package by the address of an archive."],
  [
    /(CERTIFICATE_VERIFY_FAILED)/,
    () => "A server's certificate is not trusted. Have an admin add its authority to the runtime.",
  ],
  [
    /Retrying \(Retry\(total=0.{0,200}(NewConnectionError|ConnectTimeoutError|ProxyError)/,
    () => "The package index cannot be reached. Have an admin check proxy.publishing.python-index-url.",
  ],
  [/No matching distribution found for (\S+)/, () => "Check its name and version, and that it exists for this Python."],
  [/(ResolutionImpossible)/, () => "The requirements contradict each other: the output says which."],
  [/ModuleNotFoundError: No module named '([\w.]+)/, (name) => `Add the package with ${name} to requirements.txt.`],
  [
    /there is no package called .([\w.]+)/,
    (name) =>
      `Install ${name} and run renv::snapshot(), or write manifest.json again if the app has one. With neither file, Berth installs what library() and :: name.`,
  ],
  [
    /Can't get attribute '(\w{1,80})' on <module '__main__'/,
    (name) =>
      `A pickle needs ${name}. Define or import it in the app's file before the pickle is loaded, and not under if __name__ == "__main__".`,
  ],
  [/(No space left on device)/, () => "The disk is full."],
];

const ERROR_LINE = /^(ERROR:|Error\b|Warning: Error\b|[\w.]{0,80}(Error|Exception)\b)/;

/** Shiny follows R's own message, which has the place, with one that has none. */
const R_SYNTAX_ERROR = /(?:^|: )([^:]{1,200}\.r:\d+:\d+: unexpected .*)/i;

/** Python names the place some lines before the error. */
function placeOf(lines: string[], index: number): string {
  if (!/^(Syntax|Indentation|Tab)Error\b/.test(lines[index] ?? "")) return "";
  const place = lines.slice(Math.max(0, index - 4), index).findLast((line) => line.startsWith('File "'));
  const [, file, number] = /^File "([^"]{1,200})", line (\d+)/.exec(place ?? "") ?? [];
  return file ? `${file}, line ${number}: ` : "";
}

/** R puts a long message on the line after the call. */
function lastError(lines: string[]): string | undefined {
  const index = lines.findLastIndex((line) => ERROR_LINE.test(line));
  const line = lines[index];
  if (line === undefined) return undefined;
  const unparsed = lines.map((one) => R_SYNTAX_ERROR.exec(one)?.[1]).findLast(Boolean);
  const whole = unparsed ?? placeOf(lines, index) + (line.endsWith(":") ? `${line} ${lines[index + 1] ?? ""}` : line);
  return whole.slice(0, 400).replace(/(?<![.!?])$/, ".");
}

/** `lines` must have no secrets left in them, since a part of one could no longer be hidden. */
export function explainFailure(cause: string, lines: string[]): string {
  const last = lines.slice(-100).map((line) => line.slice(0, 2000).trim());
  const text = last.join("\n");
  const [remedy] = REMEDIES.flatMap(([pattern, say]) => {
    const found = pattern.exec(text)?.[1];
    return found ? say(found) : [];
  });
  const memory = cause.includes("by signal 9") ? "It may have run out of memory." : undefined;
  return [cause, lastError(last), remedy ?? memory].filter(Boolean).join(" ");
}
