// R apps on the process back end. The machine's R has Shiny and Plumber, and what is installed comes from loopback.
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import { packagePath } from "../../../shared/base/package-path.ts";
import { createApp } from "../../../shared/publishing/apps.ts";
import { setVariables } from "../../../shared/publishing/settings.ts";
import { suiteCleanUps } from "../../support/berth.ts";
import { describeWith, findProgram, hasRPackage } from "../../support/outside.ts";
import { rPackageOf, startRRepository } from "../../support/package-repositories.ts";
import { LIKE_CODE, openPublished } from "../../support/published-instance.ts";
import { actor, publish, startPublishing } from "../../support/publishing.ts";
import { expectCheckedDownloads } from "./downloads.ts";

const shinyApp = (text) => `shiny::shinyApp(shiny::fluidPage(${text}), function(input, output) {})\n`;

/** Its repository is one at which nothing listens. */
const lockOf = (...packages) =>
  JSON.stringify({
    R: { Version: "4.2.0", Repositories: [{ Name: "CRAN", URL: "http://127.0.0.1:1" }] },
    Packages: Object.fromEntries(packages.map((one) => [one.Package, { Repository: "CRAN", ...one }])),
  });

function filesIn(folder) {
  const paths = readdirSync(folder, { recursive: true }).filter((path) => statSync(join(folder, path)).isFile());
  return Object.fromEntries(paths.map((path) => [path, readFileSync(join(folder, path), "utf8")]));
}

const needs = {
  shiny: hasRPackage("shiny"),
  plumber: hasRPackage("plumber"),
  gcc: findProgram("gcc"),
  make: findProgram("make"),
};

describeWith(needs, "Published R apps", () => {
  const cleanUps = suiteCleanUps();
  const cleanUp = cleanUps.add;
  let berth;
  let ana;
  let repository;

  beforeAll(async () => {
    const packages = [
      { name: "tiny", imports: ["leaf", "R6"] },
      { name: "tiny", version: "2.0" },
      { name: "leaf" },
      { name: "native", files: { "src/code.c": "#include <absent-library.h>\n" } },
    ];
    repository = await startRRepository(packages, { login: "robot:mirror-password", cleanUp });
    berth = await startPublishing({ "r-repository-url": repository.url }, { cleanUp });
    ana = await berth.signIn();
  });
  afterAll(cleanUps.run);

  async function live(id, files) {
    const published = await publish(berth.services, id, files);
    expect(published.version.status, `${published.output}\n${published.version.failure}`).toBe("ready");
    return published;
  }

  async function pageOf(id, path) {
    const app = await openPublished(ana, id);
    const { text } = await app.get(path);
    await app.stop();
    return text;
  }

  it("installs the locked versions that the runtime lacks, from the admin's repository", async () => {
    const [, version] = /^Version: (.*)/m.exec(readFileSync("/usr/lib/R/site-library/R6/DESCRIPTION", "utf8"));
    const files = {
      "ui.R": "fluidPage(paste('tiny', tiny::tiny_version(), getOption('greeting'), Sys.getenv('FROM_FILE')))",
      "server.R": "function(input, output) {}",
      ".Rprofile": 'source("renv/activate.R")\noptions(greeting = "hello")\n',
      ".Renviron": "FROM_FILE=there\nPORT=1\n",
      "renv.lock": lockOf({ Package: "tiny", Version: "1.0" }, { Package: "R6", Version: version }),
    };
    const { output } = await live("locked", files);
    expect(repository.requests.filter((path) => path.endsWith(".tar.gz"))).toEqual([
      "/src/contrib/Archive/tiny/tiny_1.0.tar.gz",
      "/src/contrib/leaf_1.0.tar.gz",
    ]);
    expect(output + berth.log()).not.toContain("mirror-password");
    expect(await pageOf("locked")).toContain("tiny 1.0 hello there");

    const broken = await publish(berth.services, "locked", { ...files, "ui.R": "stop('no ', 'luck')" });
    expect(broken.version.failure).toMatch(/status 500\..*no luck/);
    expect(broken.app.live).toBe(1);
  });

  it("runs a packaged app, with or without an app.R, and installs nothing for a change of its code", async () => {
    const files = filesIn(packagePath("examples/packaged-shiny"));
    const first = await live("geyser", files);
    expect(await pageOf("geyser", "/www/style.css")).toBe(files["inst/app/www/style.css"]);

    const second = await live("geyser", {
      ...files,
      "app.R": "geyser::run_app()\n",
      "R/run_app.R": "run_app <- function() shinyApp(app_ui, app_server)\n",
      "R/app_ui.R": files["R/app_ui.R"].replace("Old Faithful", "New Faithful"),
    });
    expect(second.version.environment).toEqual(first.version.environment);
    expect(await pageOf("geyser")).toContain("New Faithful");
  });

  it("runs a Plumber API, with its variables as text and no credential", async () => {
    const created = await createApp(berth.services, actor(), { id: "api" });
    await setVariables(berth.services, actor(), created, Object.entries({ ...LIKE_CODE, LONG: "é".repeat(20_000) }));
    await live("api", { "plumber.R": "#* @get /env\n#* @serializer unboxedJSON\nfunction() as.list(Sys.getenv())\n" });
    const text = await pageOf("api", "/env");
    expect(JSON.parse(text)).toMatchObject({ ...LIKE_CODE, LONG: "é".repeat(20_000) });
    expect(text).not.toMatch(/BERTH_CREDENTIAL|mirror-password|no_proxy":"\*/);
    await expectCheckedDownloads(berth, ana, "api");
  });

  it("installs from a remote, and names one that it cannot fetch", async () => {
    const host = await startRRepository([]);
    host.files.set("/repos/team/far/tarball/abc123", await rPackageOf({ name: "far" }));
    const remote = { RemoteType: "github", RemoteHost: host.url, RemoteUsername: "team", RemoteRepo: "far" };
    const filesAt = (RemoteSha) => ({
      "app.R": `library(far)\nstop("loaded ", far_version())`,
      "renv.lock": lockOf({ Package: "far", Version: "1.0", ...remote, RemoteSha }),
    });
    const failureAt = async (commit) => (await publish(berth.services, "remote", filesAt(commit))).version.failure;
    expect(await failureAt("abc123")).toMatch(/exited with code 1 before it answered\..*loaded 1\.0/);
    expect(await failureAt("def456")).toMatch(
      /far comes from .*def456, which the build could not fetch.*404.*GITHUB_PAT/,
    );
  });

  it.each([
    [
      "a version",
      { "renv.lock": lockOf({ Package: "tiny", Version: "3.0" }) },
      /tiny 3\.0 was not found.*only version 2\.0/,
    ],
    [
      "a package",
      { "R/more.R": "library(absent)" },
      /absent was not found: http:\/\/127\.0\.0\.1:\d+ does not have it/,
    ],
    ["a system library", { "R/more.R": "library(native)" }, /system library with absent-library\.h is missing/],
  ])("says that %s is missing", async (_, files, cause) => {
    const { version } = await publish(berth.services, "missing", { "app.R": shinyApp(""), ...files });
    expect(version.failure).toMatch(cause);
  });
});
