// What publishing must do on each back end that runs images.
import { expect } from "vitest";
import { wheelOf } from "../../support/package-repositories.ts";
import { createThroughApi, LIKE_CODE, openPublished } from "../../support/published-instance.ts";
import { publishingKeys } from "../../support/publishing.ts";
import { RUNTIME_USER } from "../../support/runtime-images.ts";
import { scratchDir } from "../../support/scratch.ts";

export const ENCRYPTION_KEY = "a-key-of-berths-own-that-no-app-may-see";
const TITLE = Object.values(LIKE_CODE).slice(0, 5).join(" ");

const APP = `import os, own
from flask import Flask
app = Flask(__name__)

@app.get("/")
def facts():
    return dict(env=dict(os.environ), own=own.VERSION, user=os.getuid(), mounts=open("/proc/mounts").read())

@app.get("/notes/<word>")
def note(word):
    with open(os.environ["BERTH_VIEWER_FOLDER"] + "/notes", "a+") as file:
        file.write(word + " ")
        file.seek(0)
        return file.read()
`;

/** Keys under `proxy`. Containers reach Berth at `address`. */
export async function keysFor(address, publishing) {
  const sizes = { "build-cpu": "1", "build-memory": "512m", "default-cpu": "0.75", "default-memory": "512m" };
  const { proxy } = await publishingKeys({ ...sizes, "viewer-folders": scratchDir(), ...publishing });
  const internal = { ...proxy.internal, url: `http://${address}:${proxy.internal.port}` };
  return { ...proxy, internal, "encryption-key": ENCRYPTION_KEY, specs: [] };
}

/** Builds a Flask app and uses it as two viewers. Gives an instance that still runs, and what that sees. */
export async function expectPublishing(signIn, script) {
  const app = await createThroughApi(script, "notes", { title: TITLE, users: ["bob"], viewer_folder: true });
  await app.call("PATCH", "/variables", LIKE_CODE);
  const { file, content } = wheelOf({ name: "own" });
  const output = await app.publish({ "app.py": APP, "requirements.txt": `--no-index\n./${file}`, [file]: content });
  expect(output).toMatch(/Successfully installed own-1\.0.*Version 1 is live/s);

  const [ana, bob] = await Promise.all([signIn("ana"), signIn("bob")]);
  const [anas, bobs] = await Promise.all([openPublished(ana, "notes"), openPublished(bob, "notes")]);
  expect((await anas.get("/notes/first")).text).toBe("first ");
  expect((await bobs.get("/notes/bobs")).text).toBe("bobs ");
  await Promise.all([anas.stop(), bobs.stop()]);
  const instance = await openPublished(ana, "notes");
  expect((await instance.get("/notes/second")).text).toBe("first second ");

  const facts = await instance.json();
  expect(facts).toMatchObject({ env: LIKE_CODE, own: "1.0", user: Number(RUNTIME_USER) });
  expect(JSON.stringify(facts)).not.toMatch(new RegExp(`BERTH_CREDENTIAL|${ENCRYPTION_KEY}|-secret`));
  expect((await ana.get(`api/proxy/${instance.id}`)).data.displayName).toBe(TITLE);
  return { instance, facts };
}
