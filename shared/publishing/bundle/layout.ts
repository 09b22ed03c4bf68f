// Decides, from an archive's list alone, which paths the bundle has. Links are followed here, and never on a disk.
import { giveWay } from "../../base/slices.ts";
import {
  badBundle,
  checkLength,
  type Entry,
  isAbsolute,
  type Limits,
  NAME_LIMITS,
  partsOf,
  quote,
  split,
  Tally,
} from "./entry.ts";
import { canListFolder } from "./tar-writer.ts";

export interface Layout {
  /** Parents come first. */
  folders: { path: string; mtime: number }[];
  /** By the entry's position in the archive. A file that links lead to has several paths. */
  files: Map<number, { size: number; paths: string[] }>;
  unpackedBytes: number;
  notes: string[];
}

type File = { type: "file"; index: number; size: number };
type Folder = { type: "folder"; parent?: Folder; children: Map<string, Node>; mtime: number };
type Link = { type: "symlink" | "hardlink"; parent: Folder; name: string; target: string; leadsTo?: File | Folder };
type Node = File | Folder | Link;

/** What macOS leaves in a folder, and the links by which Emacs locks a file. */
const isLitter = ({ name, type }: Entry): boolean =>
  /(^|\/)(__MACOSX(\/|$)|\.DS_Store$|\._|Icon\r$)/.test(name) || (type === "symlink" && /(^|\/)\.#[^/]*$/.test(name));

const MAX_HOPS = 40;

const clash = (path: string) => badBundle(`${quote(path)} is both a file and a folder in the archive. Rename one.`);

function folderAt(root: Folder, parts: string[], mtime: number, tally: Tally): Folder {
  let folder = root;
  for (const [depth, part] of parts.entries()) {
    let child = folder.children.get(part);
    if (!child) {
      tally.addFolder();
      child = { type: "folder", parent: folder, children: new Map(), mtime };
      folder.children.set(part, child);
    }
    if (child.type !== "folder") throw clash(parts.slice(0, depth + 1).join("/"));
    folder = child;
  }
  return folder;
}

function leadsOutside({ name, target }: Pick<Link, "name" | "target">) {
  const environment = /^(.+)\/bin\/(python|pypy)[\d.]*$/.exec(name)?.[1];
  const fix = environment
    ? `${quote(environment)} is a virtual environment, which Berth builds itself from requirements.txt. Move it out of the app's folder, or leave it out with rsconnect's --exclude.`
    : "Put a copy of the file in its place, or leave it out.";
  return badBundle(`${quote(name)} is a link to ${quote(target)}, which is not in the bundle. ${fix}`);
}

const circular = (name: string) => badBundle(`The link ${quote(name)} leads in a circle. Remove it.`);

async function treeOf(entries: AsyncIterable<Entry>, limits: Limits): Promise<Folder> {
  const root: Folder = { type: "folder", children: new Map(), mtime: 0 };
  const tally = new Tally(limits);
  // What adds nothing to the tree still takes time to read. macOS adds one for each file and folder.
  const ignored = new Tally({ ...limits, files: 4 * limits.files });
  let index = -1;
  for await (const entry of entries) {
    index++;
    const { name, type, size, mtime, target } = entry;
    if (type === "folder" || isLitter(entry)) ignored.addFile(name, size);
    if (isLitter(entry)) continue;
    const parts = partsOf(name);
    const path = parts.join("/");
    if (type === "special") throw badBundle(`${quote(path)} is a device, pipe or socket. Leave it out.`);
    if (type === "folder") {
      folderAt(root, parts, mtime, tally).mtime = mtime;
      continue;
    }
    const last = parts.pop();
    if (last === undefined) throw badBundle("A file in the archive has no name. Make the archive again.");
    tally.addFile(path, size);
    const parent = folderAt(root, parts, mtime, tally);
    const other = parent.children.get(last);
    if (other?.type === "folder") throw clash(path);
    if (other) throw badBundle(`${quote(path)} is in the archive twice. Make it again, with each file once.`);
    if (type !== "file" && (isAbsolute(target) || target === "" || target.length > NAME_LIMITS.pathBytes))
      throw leadsOutside({ name: path, target });
    parent.children.set(last, type === "file" ? { type, index, size } : { type, parent, name: path, target });
  }
  return root;
}

function follow(node: Node, root: Folder, hops = 0): File | Folder {
  if (node.type === "file" || node.type === "folder") return node;
  if (node.leadsTo) return node.leadsTo;
  if (hops > MAX_HOPS) throw circular(node.name);
  let at: File | Folder = node.type === "hardlink" ? root : node.parent;
  for (const part of split(node.target)) {
    const next: Node | undefined = at.type === "file" ? undefined : part === ".." ? at.parent : at.children.get(part);
    if (!next) throw leadsOutside(node);
    at = follow(next, root, hops + 1);
  }
  node.leadsTo = at;
  return at;
}

/** Zipping a folder puts everything inside one. */
function unwrap(root: Folder): { top: Folder; wrapper: string } {
  const names: string[] = [];
  for (let top = root; ; ) {
    const [first] = top.children;
    if (top.children.size !== 1 || first?.[1].type !== "folder") return { top, wrapper: names.join("/") };
    names.push(first[0]);
    top = first[1];
  }
}

export async function layOut(entries: AsyncIterable<Entry>, limits: Limits): Promise<Layout> {
  const root = await treeOf(entries, limits);
  const { top, wrapper } = unwrap(root);
  const tally = new Tally(limits);
  const layout: Layout = { folders: [], files: new Map(), unpackedBytes: 0, notes: [] };
  const links = new Set<string>();
  let lost: string | undefined;

  async function visit(above: Folder[], prefix: string, lastLink: string): Promise<void> {
    for (const [name, child] of (above.at(-1) as Folder).children) {
      await giveWay();
      const path = prefix + name;
      const node = follow(child, root);
      const link = "target" in child ? child.name : lastLink;
      if (node !== child) links.add(link);
      checkLength(path, above.length);
      if (node.type === "file") {
        tally.addFile(path, node.size);
        if (!layout.files.has(node.index)) layout.files.set(node.index, { size: node.size, paths: [] });
        layout.files.get(node.index)?.paths.push(path);
      } else {
        if (above.includes(node)) throw circular(link);
        tally.addFolder();
        if (canListFolder(path)) layout.folders.push({ path, mtime: node.mtime });
        else if (node.children.size === 0) lost ??= path;
        await visit([...above, node], `${path}/`, link);
      }
    }
  }
  await visit([top], "", "");

  if (tally.files === 0) throw badBundle("The archive has no files. Pack the app's folder, with its files in it.");
  if (wrapper) layout.notes.push(`The app is taken from the archive's folder ${quote(wrapper)}.`);
  if (lost) layout.notes.push(`Empty folders with paths as long as ${quote(lost)} are left out.`);
  const [first] = links;
  if (first !== undefined) {
    const others = links.size > 1 ? `, and so are ${links.size - 1} more` : "";
    layout.notes.push(`The link ${quote(first)} is replaced by a copy${others}.`);
  }
  return { ...layout, unpackedBytes: tally.bytes };
}
