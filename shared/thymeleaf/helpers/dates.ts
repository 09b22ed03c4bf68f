// `#dates`, `#calendars` and `#temporals`: in English, and in the server's time zone.
import { clock } from "../../base/clock.ts";
import { fail } from "../../spel/errors.ts";
import { toText } from "../../spel/java/convert.ts";
import { methods } from "../../spel/java/signatures.ts";
import { Text } from "../../spel/java/text.ts";
import { JavaObject, type Methods, typeName, type Value } from "../../spel/java/values.ts";

const MONTHS = "January February March April May June July August September October November December";
const DAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday";
const ISO = "yyyy-MM-dd'T'HH:mm:ss.SSSXXX";

class Moment extends JavaObject {
  readonly date: Date;

  /** `pattern` is how it prints. */
  constructor(date: Date, pattern = ISO) {
    const table = {
      "getTime()": () => BigInt(date.getTime()),
      "getYear()": () => date.getFullYear(),
      "getMonthValue()": () => date.getMonth() + 1,
      "getDayOfMonth()": () => date.getDate(),
      "getValue()": () => date.getFullYear(),
      "format(any)": (formatter: Value) => format(date, toText(formatter).value),
    };
    super("Date", table, { text: () => new Text(format(date, pattern)) });
    this.date = date;
  }
}

function field(date: Date, letters: string): string {
  const { length } = letters;
  const pad = (value: number, width = length): string => String(value).padStart(width, "0");
  const name = (names: string, index: number): string =>
    names.split(" ")[index]?.slice(0, length < 4 ? 3 : undefined) ?? "";
  const offset = -date.getTimezoneOffset();
  const zone = (colon: string): string =>
    `${offset < 0 ? "-" : "+"}${pad(Math.floor(Math.abs(offset) / 60), 2)}${colon}${pad(Math.abs(offset) % 60, 2)}`;
  const year = (): string => pad(length === 2 ? date.getFullYear() % 100 : date.getFullYear());
  const fields: Record<string, () => string> = {
    y: year,
    Y: year,
    u: year,
    M: () => (length < 3 ? pad(date.getMonth() + 1) : name(MONTHS, date.getMonth())),
    d: () => pad(date.getDate()),
    E: () => name(DAYS, date.getDay()),
    a: () => (date.getHours() < 12 ? "AM" : "PM"),
    H: () => pad(date.getHours()),
    h: () => pad(date.getHours() % 12 || 12),
    m: () => pad(date.getMinutes()),
    s: () => pad(date.getSeconds()),
    S: () => pad(date.getMilliseconds()),
    z: () => (offset === 0 ? "UTC" : `GMT${zone(":")}`),
    Z: () => zone(""),
    X: () => (offset === 0 ? "Z" : zone(length > 2 ? ":" : "")),
  };
  return (
    fields[letters.charAt(0)]?.() ??
    fail(`A date's pattern may hold the letters ${Object.keys(fields).join("")}. Put others in quotes.`)
  );
}

function format(date: Date, pattern: string): string {
  return pattern.replace(/'([^']*)'|([a-zA-Z])\2*/g, (letters, quoted?: string) =>
    quoted === undefined ? field(date, letters) : quoted || "'",
  );
}

function dateOf(value: Value): Date {
  if (typeof value === "bigint") return new Date(Number(value));
  return value instanceof Moment ? value.date : fail(`Expected a date, but got ${typeName(value)}.`);
}

function formatter(pattern: string): JavaObject {
  const table = methods({ "format(any)": (value) => format(dateOf(value), pattern) });
  return new JavaObject("Formatter", table, { text: () => new Text(pattern) });
}

const now = (pattern?: string) => (): Moment => new Moment(new Date(clock.now()), pattern);

/** The classes with which a footer finds the year. A configuration has none of them, since its values must not drift. */
export function findDateClass(name: string): JavaObject | undefined {
  const statics = new Map<string, Methods>([
    ["java.util.Date", { "new()": now(), "new(long)": (time: bigint) => new Moment(dateOf(time)) }],
    ["java.time.Year", { "now()": now("yyyy") }],
    ["java.time.LocalDate", { "now()": now("yyyy-MM-dd") }],
    ["java.time.LocalDateTime", { "now()": now("yyyy-MM-dd'T'HH:mm:ss.SSS") }],
    ["java.time.ZonedDateTime", { "now()": now() }],
    ["java.time.format.DateTimeFormatter", { "ofPattern(string)": formatter }],
  ]).get(name);
  return statics && new JavaObject(`T(${name})`, statics);
}

/** `sunday` is the number of that day: 1 for `#dates`, and 7 for `#temporals`. */
export function dateHelpers(sunday: 1 | 7): Methods {
  const text = (value: Value, pattern: string): string | null =>
    value === null ? null : format(dateOf(value), pattern);
  const number = (pattern: string) => (value: Value) => (value === null ? null : Number(text(value, pattern)));
  const create = (year: number, month: number, day: number, time: number[]): Moment =>
    new Moment(new Date(year, month - 1, day, ...time), sunday === 7 && time.length === 0 ? "yyyy-MM-dd" : ISO);
  return methods({
    "createNow()": now(),
    "createToday()": () => new Moment(new Date(new Date(clock.now()).setHours(0, 0, 0, 0))),
    "create(int, int, int, ...int)": create,
    "format(any)": (value) => text(value, "MMMM d, yyyy 'at' h:mm:ss a z"),
    "format(any, string)": text,
    "format(any, string, locale)": text,
    "formatISO(any)": (value) => text(value, ISO),
    "year(any)": number("y"),
    "month(any)": number("M"),
    "monthName(any)": (value) => text(value, "MMMM"),
    "monthNameShort(any)": (value) => text(value, "MMM"),
    "day(any)": number("d"),
    "dayOfWeek(any)": (value) => (sunday === 1 ? dateOf(value).getDay() + 1 : dateOf(value).getDay() || 7),
    "dayOfWeekName(any)": (value) => text(value, "EEEE"),
    "dayOfWeekNameShort(any)": (value) => text(value, "E"),
    "hour(any)": number("H"),
    "minute(any)": number("m"),
    "second(any)": number("s"),
    "millisecond(any)": number("S"),
  });
}
