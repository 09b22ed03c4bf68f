import { createHash } from "node:crypto";
import { fail } from "../errors.ts";
import { byteArray, toBuffer } from "./bytes.ts";
import { toText } from "./convert.ts";
import { isWhitespace } from "./lines.ts";
import { quote, split } from "./regex/operations.ts";
import { methods } from "./signatures.ts";
import { toLowerCase, toUpperCase } from "./strings.ts";
import { Text } from "./text.ts";
import { Collection, JavaObject, type Methods, type Value } from "./values.ts";

// Classes that turn a user's name into one that a volume or a Kubernetes object can have.

const DIGESTS = /^(?:MD5|SHA-?1|SHA-(?:224|256|384|512))$/i;

function digest(algorithm: string, bytes: readonly Value[]): Buffer {
  return createHash(algorithm.replace("-", "")).update(toBuffer(bytes)).digest();
}

export const messageDigestStatics = (): Methods =>
  methods({
    "getInstance(string)": (algorithm) => {
      if (!DIGESTS.test(algorithm)) fail("Unknown digest. Use MD5, SHA-1, SHA-256, SHA-384 or SHA-512.");
      return new JavaObject(
        "MessageDigest",
        methods({ "digest(array)": (bytes) => byteArray(digest(algorithm, bytes), false) }),
      );
    },
  });

export const digestUtilsStatics = (): Methods =>
  methods({ "md5DigestAsHex(array)": (bytes) => digest("MD5", bytes).toString("hex") });

export const hexFormatStatics = (): Methods => ({
  "of()": () =>
    new JavaObject("HexFormat", methods({ "formatHex(array)": (bytes) => toBuffer(bytes).toString("hex") })),
});

const NORMAL_FORMS = ["NFC", "NFD", "NFKC", "NFKD"];

export const normalFormStatics = (): Methods =>
  Object.fromEntries(NORMAL_FORMS.map((form) => [`${form}()`, () => form]));

export const normalizerStatics = (): Methods =>
  methods({
    "normalize(text, string)": (text, form) =>
      NORMAL_FORMS.includes(form) ? text.mapPieces((piece) => piece.normalize(form)) : fail("Unknown normal form."),
  });

function changeFirst(text: Text | null, change: (first: Text) => Text): Text | null {
  return text?.length ? Text.join([change(text.slice(0, 1)), text.slice(1)]) : text;
}

function join(
  items: readonly Value[],
  separator: Text | string = ",",
  prefix: Text | string = "",
  suffix: Text | string = "",
): Text {
  return Text.join(
    items.map((item) => Text.join([prefix, toText(item), suffix])),
    separator,
  );
}

function delimited(text: Text | null, separator = ","): Collection {
  return new Collection(text?.length ? split(text, quote(separator), -1) : [], "Array");
}

export const stringUtilsStatics = (): Methods =>
  methods({
    "hasLength(nullable)": (text) => Boolean(text?.length),
    "hasText(nullable)": (text) => Boolean(text?.strip(isWhitespace).length),
    "capitalize(nullable)": (text) => changeFirst(text, toUpperCase),
    "uncapitalize(nullable)": (text) => changeFirst(text, toLowerCase),
    "collectionToCommaDelimitedString(items)": join,
    "collectionToDelimitedString(items, text)": join,
    "collectionToDelimitedString(items, text, text, text)": join,
    "arrayToCommaDelimitedString(array)": join,
    "arrayToDelimitedString(array, text)": join,
    "commaDelimitedListToStringArray(nullable)": delimited,
    "delimitedListToStringArray(nullable, string)": delimited,
  });

/** Each call gives a new builder, which reads the same in a chain of calls. */
function stringBuilder(text = new Text("")): JavaObject {
  const table = methods({
    "length()": () => text.length,
    "append(any)": (value) => stringBuilder(Text.join([text, toText(value)])),
    "reverse()": () => stringBuilder(Text.of([...text.value].reverse().join(""), text.fromUser)),
  });
  return new JavaObject("StringBuilder", table, { text: () => text, fromUser: text.fromUser });
}

export const stringBuilderStatics = (): Methods =>
  methods({ "new()": stringBuilder, "new(int)": () => stringBuilder(), "new(text)": stringBuilder });
