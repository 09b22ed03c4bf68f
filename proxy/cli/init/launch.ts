// How each kind of app is started: the keys that its preset does not supply.
import { rPackageOf } from "../../../shared/publishing/recognize/r-sources.ts";
import type { FoundApp, Kind } from "./find.ts";

export interface Launch {
  keys: Record<string, string | number | Array<string | number>>;
  /** What its author must change before it starts. */
  caveat?: string;
}

const PUBLIC_PATH = "#{proxy.getRuntimeValue('SHINYPROXY_PUBLIC_PATH')}";
/** Their presets leave an image its own command. */
const FOR_IMAGES: Kind[] = ["shiny", "shiny-python", "streamlit", "dash", "gradio", "fastapi", "plumber"];

const moduleOf = (file: string): string => file.replace(/(\/__init__)?\.py$/, "").replaceAll("/", ".");

/** So that a file named `-x.py` is not taken for an option. */
const asArgument = (file: string): string => (file.startsWith("-") ? `./${file}` : file);

/** The variable that a call of one of `makers` is assigned to. */
function objectIn(source: string, makers: string): string | undefined {
  const call = `(?:\\w+\\.)?(?:${makers})\\(`;
  const found = new RegExp(`^(\\w+)(?:: *[\\w.]+)? *= *${call}|^with ${call}.* as (\\w+):`, "m").exec(source);
  return found?.[1] ?? found?.[2];
}

const factoryIn = (source: string): string | undefined => /^def ((?:create|make)_app)\(/m.exec(source)?.[1];

/** Dash and Gradio start their own server. Berth does that for a script that does not, or that fixes the port. */
function script({ kind, entrypoint }: FoundApp, source: string): Launch {
  const [start, makers, usual] =
    kind === "dash" ? ["run", "Dash|DashProxy", "app"] : ["launch", "Blocks|\\w*Interface", "demo"];
  const call = new RegExp(`\\.${start}(_server)?\\([\\s\\S]*`).exec(source)?.[0];
  const fixesPort = /\b(server_)?port *= *["']?\d/.test(call ?? "");
  const isInPackage = entrypoint.includes("/");
  if (call && !(fixesPort && source.includes("__main__"))) {
    const caveat = `${entrypoint} fixes its port. Take the port out of its call of ${start}(), since Berth chooses one.`;
    const args = isInPackage ? ["-m", moduleOf(entrypoint)] : [asArgument(entrypoint)];
    return { keys: { type: kind, "container-args": args }, caveat: fixesPort ? caveat : undefined };
  }
  const module = `importlib.import_module(${JSON.stringify(moduleOf(entrypoint)).replace(/^"([\w. -]*)"$/, "'$1'")})`;
  const code = `import importlib; ${module}.${objectIn(source, makers) ?? usual}.${start}()`;
  return { keys: { type: kind, "container-args": ["-c", code] } };
}

function pythonServer({ kind, entrypoint }: FoundApp, source: string): Launch["keys"] {
  const object = objectIn(source, "FastAPI|Starlette|Flask|create_app|make_app");
  const factory = object ? undefined : factoryIn(source);
  const target = `${moduleOf(entrypoint)}:${object ?? factory ?? "app"}`;
  if (kind === "fastapi") return { type: kind, "container-args": factory ? ["--factory", target] : [target] };
  const options = ["--listen=127.0.0.1:$(PORT)", `--url-prefix=${PUBLIC_PATH}`, ...(factory ? ["--call"] : [])];
  // An API need have nothing at its root.
  return {
    "container-cmd": ["waitress-serve", ...options, target],
    "readiness-statuses": [200, 302, 308, 401, 403, 404, 405],
  };
}

function rKeys({ kind, entrypoint, files }: FoundApp): Launch["keys"] {
  const running = (code: string): Launch["keys"] => ({ type: kind, "container-cmd": ["Rscript", "-e", code] });
  if (entrypoint === "DESCRIPTION")
    return running(`options(shiny.port = $(PORT)); pkgload::load_all(); ${rPackageOf(files)?.launcher}()`);
  if (kind === "shiny") return { type: kind };
  if (/^entrypoint\.r$/i.test(entrypoint))
    return running("plumber::plumb(dir = '.')$run(host = '127.0.0.1', port = $(PORT))");
  return { type: kind, "container-args": [asArgument(entrypoint)] };
}

export function asProcess(app: FoundApp): Launch {
  const { kind, entrypoint, files } = app;
  const source = files.text(entrypoint) ?? "";
  switch (kind) {
    case "shiny":
    case "plumber":
      return { keys: rKeys(app) };
    case "dash":
    case "gradio":
      return script(app, source);
    case "fastapi":
    case "flask":
      return { keys: pythonServer(app, source) };
    case "shiny-python": {
      const object = objectIn(source, "App") ?? "app";
      return {
        keys: { type: kind, "container-args": [asArgument(entrypoint) + (object === "app" ? "" : `:${object}`)] },
      };
    }
    // Whoever opens JupyterLab can run any code as the server's user.
    case "jupyter":
      return { keys: { type: kind, "access-groups": "admins" } };
    case "static":
      return { keys: { type: kind } };
    default:
      return { keys: { type: kind, ...(entrypoint && { "container-args": [asArgument(entrypoint)] }) } };
  }
}

export function asImage({ kind, files }: FoundApp, image: string): Launch {
  const lastStage = (files.text("Dockerfile") ?? "").split(/^ *FROM /im).at(-1) ?? "";
  const port = Number(/^ *EXPOSE +(\d{1,5})\b/im.exec(lastStage)?.[1]);
  const type = FOR_IMAGES.includes(kind) || kind === "static" ? kind : undefined;
  return {
    keys: { ...(type && { type }), "container-image": image, ...(port > 0 && { port }) },
    caveat: port > 0 || type ? undefined : "Its Dockerfile has no EXPOSE. Unless it listens on 3838, set its port.",
  };
}
