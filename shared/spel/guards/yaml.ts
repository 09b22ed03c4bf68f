import { randomBytes } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import {
  type Document,
  isAlias,
  isMap,
  isPair,
  isScalar,
  parseAllDocuments,
  parseDocument,
  type Scalar,
  visit,
} from "yaml";
import { asText, asTexts, evaluateWith } from "../evaluate.ts";
import { Text } from "../java/text.ts";
import type { Roots } from "../roots/roots.ts";
import { checkPath } from "./paths.ts";
import { checkNotSmuggled, checkOneLine, refuse } from "./refusal.ts";

const PLACE = "a manifest or patch";

/** Keys whose value is a path on a disk or, in a patch, a JSON pointer. */
const PATH_KEY = /^(?:path|from|subPath|subPathExpr|mountPath|rootDirectory|directory|subDir)$/i;

/** Every scalar is read as text, so that two readings differ only if their structure or their characters do. */
const parse = (yaml: string): Document[] => [...parseAllDocuments(yaml, { schema: "failsafe", uniqueKeys: false })];
const isSound = (documents: Document[]): boolean => documents.every(({ errors }) => errors.length === 0);
const repeatedKeys = (yaml: string): number =>
  parseAllDocuments(yaml, { schema: "failsafe" }).flatMap(({ errors }) => errors).length;

/** Every node in order, with its depth: equal for two texts exactly when they say the same. */
function outline(documents: Document[]): unknown[] {
  const nodes: unknown[] = [];
  for (const document of documents) {
    visit(document, {
      Node(role, node, { length: depth }) {
        const content = isAlias(node)
          ? ["alias", node.source]
          : [node.anchor, isScalar(node) ? node.value : isMap(node)];
        nodes.push([role, depth, node.tag, content]);
      },
    });
  }
  return nodes;
}

/** As `evaluateToString`, for YAML. */
export function evaluateYaml(template: string, roots: Roots): string {
  return evaluateWith(template, roots, (value) => confine(asText(value)));
}

/** As `evaluateToList`, for an entry that gives any number of YAML texts. */
export function evaluateYamlList(template: string, roots: Roots): string[] {
  return evaluateWith(template, roots, (value) => asTexts(value).map(confine));
}

/**
 * The structure is read with inert markers in the place of the user's text, so it is the operator's alone. The text
 * then goes back into the scalars, quoted wherever it would not read as itself.
 */
function confine(text: Text): string {
  if (!text.fromUser) return text.value;
  checkOneLine(text, PLACE);
  checkNotSmuggled(text, PLACE);
  const markers = new Markers(text);
  const documents = parse(markers.skeleton);
  if (!isSound(documents)) {
    // An empty text can be what made the YAML valid, and it adds nothing.
    if (text.userPieces.every((piece) => piece === "")) return text.value;
    const [error] = documents.flatMap(({ errors }) => errors);
    refuse(PLACE, `the YAML around it is not valid at line ${error?.linePos?.[0].line} (${error?.code})`);
  }
  const misread = documents.flatMap((document) => fillIn(document, markers));
  const asWritten = parse(text.value);
  const isIntact =
    misread.length === 0 && isSound(asWritten) && isDeepStrictEqual(outline(asWritten), outline(documents));
  for (const scalar of misread) scalar.type = "QUOTE_DOUBLE";
  const result = isIntact
    ? text.value
    : documents.map((document) => document.toString({ lineWidth: 0, directives: true })).join("");
  if (repeatedKeys(result) > repeatedKeys(markers.skeleton)) refuse(PLACE, "it repeats a key");
  return result;
}

/** Substitutes a unique word for each of the user's pieces. */
class Markers {
  readonly skeleton: string;
  readonly #word = `x${randomBytes(8).toString("hex")}`;
  readonly #pieces: string[] = [];

  constructor(text: Text) {
    this.skeleton = text.mapPieces((piece, fromUser) =>
      fromUser ? `${this.#word}${this.#pieces.push(piece) - 1}x` : piece,
    ).value;
  }

  restore(marked: string): Text {
    const parts = marked.split(new RegExp(`${this.#word}(\\d+)x`));
    return Text.join(parts.map((part, index) => (index % 2 ? Text.of(this.#pieces[Number(part)] ?? "", true) : part)));
  }
}

/** Puts the user's text back, and gives the unquoted scalars that it would turn into something else. */
function fillIn(document: Document, markers: Markers): Scalar[] {
  const misread: Scalar[] = [];
  visit(document, {
    Node(role, node, ancestors) {
      if (markers.restore(`${node.tag} ${isAlias(node) ? node.source : node.anchor}`).fromUser) {
        refuse(PLACE, "it stands in an anchor, an alias or a tag");
      }
      if (!isScalar(node)) return;
      const text = markers.restore(String(node.value));
      if (!text.fromUser) return;
      const key = role === "key" ? "" : keyOf(ancestors);
      if (PATH_KEY.test(key)) checkPath(text, `the ${key} of ${PLACE}`);
      if (key === "mountOptions" && text.userPieces.some((piece) => /[,\s]/.test(piece))) {
        refuse(PLACE, "it would add a mount option");
      }
      node.value = text.value;
      if (node.type === "PLAIN" && !readsAsItself(text.value, PATH_KEY.test(key))) misread.push(node);
    },
  });
  return misread;
}

/** The key that a value belongs to. For the `value` of a patch operation, that is the last key of its `path`. */
function keyOf(ancestors: readonly unknown[]): string {
  const at = ancestors.findLastIndex(isPair);
  const [parent, pair] = [ancestors[at - 1], ancestors[at]];
  const key = isPair(pair) ? String(pair.key) : "";
  if (key !== "value" || !isMap(parent) || !parent.has("op")) return key;
  return (
    String(parent.get("path"))
      .split("/")
      .findLast((part) => !/^(?:-|\d+)$/.test(part)) ?? ""
  );
}

/** A claim of 1042 may be read as a number, but a user called `null` or `007` must keep that name. */
function readsAsItself(plain: string, mustBeText: boolean): boolean {
  if (plain === "") return true;
  return (["1.1", "1.2"] as const).every((version) => {
    const { contents, errors } = parseDocument(plain, { version });
    if (errors.length > 0 || !isScalar(contents) || contents.value === null || plain === "<<") return false;
    return (mustBeText ? contents.value : String(contents.value)) === plain;
  });
}
