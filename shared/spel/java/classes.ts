import { fail } from "../errors.ts";
import { CHARSET_NAMES, charsetObject } from "./bytes.ts";
import { setOf } from "./collections.ts";
import { compare } from "./compare.ts";
import { base64Statics, urlDecoderStatics, urlEncoderStatics, uuidStatics } from "./encodings.ts";
import * as helpers from "./helpers.ts";
import { booleanStatics, characterStatics, comparatorStatics, localeStatics, stringStatics } from "./lang.ts";
import { mathStatics } from "./math.ts";
import { narrowStatics, realStatics, wholeStatics } from "./numbers.ts";
import { matches, quote } from "./regex/operations.ts";
import { methods } from "./signatures.ts";
import { Text } from "./text.ts";
import * as util from "./util.ts";
import { Collection, JavaObject, type Methods, typeName, type Value } from "./values.ts";

const none = (): Methods => ({});

/** Every class that `T()` and `new` can name. Fields are listed as methods without parameters, constructors as `new`. */
const CLASSES: Record<string, () => Methods> = {
  "java.lang.Object": none,
  "java.lang.Number": none,
  "java.lang.CharSequence": none,
  "java.lang.Iterable": none,
  "java.lang.Comparable": none,
  "java.lang.StringBuilder": helpers.stringBuilderStatics,
  "java.lang.Byte": () => narrowStatics("Byte", 8),
  "java.lang.Short": () => narrowStatics("Short", 16),
  "java.lang.String": stringStatics,
  "java.lang.Boolean": booleanStatics,
  "java.lang.Character": characterStatics,
  "java.lang.Integer": () => wholeStatics(32),
  "java.lang.Long": () => wholeStatics(64),
  "java.lang.Float": () => realStatics(true),
  "java.lang.Double": () => realStatics(false),
  "java.lang.Math": mathStatics,
  "java.util.Collection": none,
  "java.util.List": util.listStatics,
  "java.util.Set": util.setStatics,
  "java.util.Map": util.mapStatics,
  "java.util.ArrayList": util.collectionConstructors((items) => new Collection(items)),
  "java.util.LinkedList": util.collectionConstructors((items) => new Collection(items)),
  "java.util.HashSet": util.collectionConstructors((items) => setOf(util.inHashOrder(items, (item) => item, 16))),
  "java.util.LinkedHashSet": util.collectionConstructors(setOf),
  "java.util.TreeSet": util.collectionConstructors((items) => setOf(items.toSorted(compare))),
  "java.util.HashMap": util.mapConstructors((entries) => util.inHashOrder(entries, ([key]) => key, 1)),
  "java.util.LinkedHashMap": util.mapConstructors((entries) => entries),
  "java.util.TreeMap": util.mapConstructors((entries) => entries.toSorted(([a], [b]) => compare(a, b))),
  "java.util.Arrays": util.arraysStatics,
  "java.util.Collections": util.collectionsStatics,
  "java.util.Objects": util.objectsStatics,
  "java.util.Optional": util.optionalStatics,
  "java.util.stream.Collectors": util.collectorsStatics,
  "java.util.Locale": localeStatics,
  "java.util.Base64": base64Statics,
  "java.util.UUID": uuidStatics,
  "java.util.regex.Pattern": () =>
    methods({ "quote(string)": quote, "matches(string, string)": (regex, input) => matches(input, regex) }),
  "java.util.Comparator": comparatorStatics,
  "java.util.HexFormat": helpers.hexFormatStatics,
  "java.text.Normalizer": helpers.normalizerStatics,
  "java.text.Normalizer.Form": helpers.normalFormStatics,
  "java.security.MessageDigest": helpers.messageDigestStatics,
  "org.springframework.util.DigestUtils": helpers.digestUtilsStatics,
  "org.springframework.util.StringUtils": helpers.stringUtilsStatics,
  "java.net.URLEncoder": urlEncoderStatics,
  "java.net.URLDecoder": urlDecoderStatics,
  "java.nio.charset.Charset": () => methods({ "forName(string)": charsetObject }),
  "java.nio.charset.StandardCharsets": () =>
    Object.fromEntries(CHARSET_NAMES.map((name) => [`${name.replaceAll("-", "_")}()`, () => charsetObject(name)])),
};

const SUPERTYPES: Record<string, string[]> = {
  String: ["CharSequence", "Comparable"],
  Integer: ["Number", "Comparable"],
  Long: ["Number", "Comparable"],
  Float: ["Number", "Comparable"],
  Double: ["Number", "Comparable"],
  List: ["ArrayList", "Collection", "Iterable"],
  Set: ["Collection", "Iterable"],
  Map: ["HashMap", "LinkedHashMap"],
};

const built = new Map<string, JavaObject>();

export function findClass(given: string): JavaObject {
  const name = given.includes(".") ? given.replace("$", ".") : `java.lang.${given}`;
  const statics = CLASSES[name];
  if (statics) {
    const type = built.get(name) ?? new JavaObject(`T(${name})`, statics(), { text: () => new Text(`class ${name}`) });
    built.set(name, type);
    return type;
  }
  const meant = Object.keys(CLASSES).find((each) => each.endsWith(`.${given}`));
  return fail(meant ? `Write the class's full name, ${meant}.` : `The class ${given} is not available to expressions.`);
}

export function isInstance(value: Value, type: Value): boolean {
  const name = /^T\(.*\.(\w+)\)$/.exec(typeName(type))?.[1] ?? fail('"instanceof" needs a type, such as T(String).');
  return value !== null && ["Object", typeName(value), ...(SUPERTYPES[typeName(value)] ?? [])].includes(name);
}
