import { parseCpu, parseMemory } from "../../base/sizes.ts";
import { MINUTE } from "../../base/time.ts";
import { choice, duration, integerIn, key, list, off, optionalText, section, texts, value } from "./builders.ts";

const bytes = value({ type: "string" }, "a size such as 512m or 2g", (typed) => {
  const amount = parseMemory(typed);
  return amount !== undefined && amount >= 64 * 1024 ** 2 ? typed : undefined;
});
const cores = value({ type: "string" }, "a number of cores, such as 0.5 or 2", (typed) =>
  parseCpu(typed) ? typed : undefined,
);
const mirror = value({ type: "string" }, "a URL that starts with http://, https:// or file://", (typed) =>
  /^(https?|file):\/\//i.test(typed) && URL.canParse(typed) ? typed : undefined,
);

const runtime = section({
  language: key(choice("python", "r"), "What it runs."),
  version: key(optionalText, "Such as `3.13` or `4.5`. A bundle gets the runtime nearest to the version it asks for."),
  name: key(optionalText, "What a publisher can ask for it by.", { fallback: "language and version: `python-3.13`" }),
  image: key(optionalText, "The image, with the system libraries that packages need. Not on `process`."),
  command: key(optionalText, "The interpreter.", { fallback: "`python3` or `Rscript`" }),
});

export const publishing = section({
  groups: key(texts, "Groups whose members may publish. With none, publishing is off."),
  runtimes: key(list(runtime), "What folders are built and run in. The first of a language is its default.", {
    whole: true,
    fallback: "stock Python and R images, or on `process` the machine's own",
  }),
  registries: key(texts, "Where images that are published by name may come from: a registry, or a path in one."),
  allowPublic: key(off, "Lets an owner open an app to people who have not signed in."),
  defaultMemory: key(bytes.default("2g"), "An instance's memory, unless its owner chooses another."),
  defaultCpu: key(cores.default("1"), "An instance's CPU, unless its owner chooses another."),
  maxMemory: key(bytes.default("8g"), "The most memory that an owner may choose."),
  maxCpu: key(cores.default("2"), "The most CPU that an owner may choose."),
  maxWarmSeats: key(integerIn(0).default(1), "The most free seats that an owner may keep ready."),
  viewerFolders: key(optionalText, "A folder of the host, or on EFS, in which apps may keep one for each viewer.", {
    fallback: "none is offered",
  }),
  network: key(optionalText, "The Docker or Swarm network of published apps and builds.", {
    fallback: "`proxy.docker.default-container-network`",
  }),
  startTimeout: key(duration.default(2 * MINUTE), "How long an app has to fetch its files and give its first answer."),
  pythonIndexUrl: key(mirror.optional(), "The index that builds install Python packages from.", {
    secret: true,
    fallback: "pip's",
  }),
  rRepositoryUrl: key(mirror.optional(), "The repository that builds install R packages from.", {
    secret: true,
    fallback: "the bundle's, or the runtime's",
  }),
  buildTimeout: key(duration.default(30 * MINUTE), "How long a build may run."),
  buildMemory: key(bytes.default("4g"), "A build's memory."),
  buildCpu: key(cores.default("2"), "A build's CPU."),
  maxBuilds: key(integerIn(1, 100).default(2), "Builds that run at once. Others wait."),
  maxEnvironmentSize: key(bytes.default("2g"), "The most that a build's packages may take, packed."),
  keepVersions: key(integerIn(2, 50).default(5), "Working versions that are kept of each app."),
  folder: key(optionalText, "Where published files are kept. Replicas must share it.", {
    restart: "key",
    fallback: "`published` in the data folder",
  }),
  bucket: key(optionalText, "An S3 bucket for them instead. The CDK construct sets it.", { restart: "key" }),
});
