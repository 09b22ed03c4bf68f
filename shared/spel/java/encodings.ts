import { createHash, randomUUID } from "node:crypto";
import { fail } from "../errors.ts";
import { byteArray, charset, toBuffer } from "./bytes.ts";
import { hashCode } from "./compare.ts";
import { methods } from "./signatures.ts";
import { Text } from "./text.ts";
import { JavaObject, type Methods } from "./values.ts";

type Alphabet = "basic" | "url" | "mime";

function encoder(alphabet: Alphabet, padded = true): JavaObject {
  const encode = (bytes: Buffer): string => {
    const basic = padded ? bytes.toString("base64") : bytes.toString("base64").replaceAll("=", "");
    if (alphabet === "mime") return basic.replace(/.{76}(?=.)/g, "$&\r\n");
    return alphabet === "url" ? basic.replaceAll("+", "-").replaceAll("/", "_") : basic;
  };
  return new JavaObject(
    "Base64.Encoder",
    methods({
      "encodeToString(array)": (bytes) => encode(toBuffer(bytes)),
      "encode(array)": (bytes) => byteArray(Buffer.from(encode(toBuffer(bytes))), false),
      "withoutPadding()": () => encoder(alphabet, false),
    }),
  );
}

function decoder(alphabet: Alphabet): JavaObject {
  const decode = (given: string): Buffer => {
    const text = alphabet === "mime" ? given.replace(/[^A-Za-z\d+/=]/g, "") : given;
    const [, digits, padding] =
      (alphabet === "url" ? /^([\w-]*)(={0,2})$/ : /^([A-Za-z\d+/]*)(={0,2})$/).exec(text) ?? [];
    if (digits === undefined || digits.length % 4 === 1 || (padding && text.length % 4 !== 0))
      fail("The text is not Base64.");
    return Buffer.from(digits, "base64");
  };
  return new JavaObject(
    "Base64.Decoder",
    methods({
      "decode(string)": (text) => byteArray(decode(text), false),
      "decode(array)": (bytes) => byteArray(decode(toBuffer(bytes).toString("latin1")), false),
    }),
  );
}

export const base64Statics = (): Methods => ({
  "getEncoder()": () => encoder("basic"),
  "getUrlEncoder()": () => encoder("url"),
  "getMimeEncoder()": () => encoder("mime"),
  "getDecoder()": () => decoder("basic"),
  "getUrlDecoder()": () => decoder("url"),
  "getMimeDecoder()": () => decoder("mime"),
});

function uuid(hex: string): JavaObject {
  const half = (digits: string): bigint => BigInt.asIntN(64, BigInt(`0x${digits}`));
  const [high, low] = [half(hex.slice(0, 16)), half(hex.slice(16))];
  const table = {
    "version()": () => Number.parseInt(hex.charAt(12), 16),
    "getMostSignificantBits()": () => high,
    "getLeastSignificantBits()": () => low,
    "hashCode()": () => hashCode(high ^ low),
  };
  return new JavaObject("UUID", table, {
    text: () => new Text(hex.replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-")),
  });
}

export const uuidStatics = (): Methods =>
  methods({
    "randomUUID()": () => uuid(randomUUID().replaceAll("-", "")),
    "fromString(string)": (text) =>
      /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text)
        ? uuid(text.replaceAll("-", "").toLowerCase())
        : fail("The text is not a UUID."),
    "nameUUIDFromBytes(array)": (bytes) => {
      const digest = createHash("md5").update(toBuffer(bytes)).digest();
      digest.writeUInt8((digest.readUInt8(6) & 0x0f) | 0x30, 6);
      digest.writeUInt8((digest.readUInt8(8) & 0x3f) | 0x80, 8);
      return uuid(digest.toString("hex"));
    },
  });

function urlEncode(text: string, charsetName?: string): string {
  const { encode } = charset(charsetName);
  const percent = (run: string): string => Buffer.from(encode(run)).toString("hex").toUpperCase().replace(/../g, "%$&");
  return text.replace(/[^\w.* -]+/g, percent).replaceAll(" ", "+");
}

function urlDecode(text: string, charsetName?: string): string {
  const { decode } = charset(charsetName);
  if (/%(?![\da-f]{2})/i.test(text)) fail('The text holds a "%" that starts no escape.');
  return text.replaceAll("+", " ").replace(/(?:%..)+/g, (run) => decode(Buffer.from(run.replaceAll("%", ""), "hex")));
}

export const urlEncoderStatics = (): Methods =>
  methods({ "encode(string)": urlEncode, "encode(string, string)": urlEncode });
export const urlDecoderStatics = (): Methods =>
  methods({ "decode(string)": urlDecode, "decode(string, string)": urlDecode });
