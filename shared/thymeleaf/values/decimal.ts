import { fail } from "../../spel/errors.ts";
import { numberMethods } from "../../spel/java/numbers.ts";
import { Text } from "../../spel/java/text.ts";
import { JavaObject, Real, type Value } from "../../spel/java/values.ts";

const MAX_DIGITS = 1000;

const power = (exponent: number): bigint => 10n ** BigInt(exponent);
const magnitude = (units: bigint): bigint => (units < 0n ? -units : units);

/** Java's BigDecimal, in which all arithmetic outside `${…}` is done: `units` divided by ten to the `scale`. */
export class Decimal extends JavaObject {
  readonly units: bigint;
  readonly scale: number;

  constructor(units: bigint, scale = 0) {
    super("BigDecimal", numberMethods(new Real(Number(`${units}e-${scale}`))), {
      text: () => new Text(this.toString()),
    });
    this.units = units;
    this.scale = scale;
  }

  static parse(text: string): Decimal | undefined {
    const [, sign, whole = "", fraction = "", exponent = "0"] =
      /^([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,3}))?$/i.exec(text) ?? [];
    const digits = whole + fraction;
    if (!digits || digits.length > MAX_DIGITS) return undefined;
    const scale = fraction.length - Number(exponent);
    return new Decimal(BigInt(sign + digits) * power(Math.max(0, -scale)), Math.max(0, scale));
  }

  /** A text counts if it spells a number. */
  static from(value: Value): Decimal | undefined {
    if (value instanceof Decimal) return value;
    if (typeof value === "number" || typeof value === "bigint") return new Decimal(BigInt(value));
    if (value instanceof Real) return Decimal.parse(value.value.toFixed(100).replace(/(\.\d*?)0+$/, "$1"));
    return value instanceof Text && /^[\d+-]/.test(value.value) ? Decimal.parse(value.value.trim()) : undefined;
  }

  /** As the type that `${…}` calculates with, if it is whole. */
  get simplest(): Value {
    if (this.scale > 0 || BigInt.asIntN(64, this.units) !== this.units) return this;
    return BigInt.asIntN(32, this.units) === this.units ? Number(this.units) : this.units;
  }

  compare(other: Decimal): number {
    return Math.sign(Number(this.calculate("-", other).units));
  }

  calculate(operator: string, other: Decimal): Decimal {
    if (operator === "*") return new Decimal(this.units * other.units, this.scale + other.scale);
    const scale = Math.max(this.scale, other.scale);
    const [left, right] = [this.units * power(scale - this.scale), other.units * power(scale - other.scale)];
    if (operator === "+" || operator === "-") return new Decimal(operator === "+" ? left + right : left - right, scale);
    if (right === 0n) fail("Division by zero.");
    if (operator === "%") return new Decimal(left % right, scale);
    for (let digits = Math.max(0, this.scale - other.scale); digits <= 100; digits++) {
      if ((left * power(digits)) % right === 0n) return new Decimal((left * power(digits)) / right, digits);
    }
    const digits = Math.max(scale, 10);
    return new Decimal((left * power(digits + 1)) / right, digits + 1).round(digits, "up");
  }

  round(scale: number, half: "up" | "even"): Decimal {
    if (scale >= this.scale) return new Decimal(this.units * power(scale - this.scale), scale);
    const unit = power(this.scale - scale);
    const [kept, twiceLost] = [magnitude(this.units) / unit, (magnitude(this.units) % unit) * 2n];
    const isRaised = twiceLost > unit || (twiceLost === unit && (half === "up" || kept % 2n === 1n));
    return new Decimal((kept + BigInt(isRaised)) * (this.units < 0n ? -1n : 1n), scale);
  }

  override toString(): string {
    const digits = String(magnitude(this.units)).padStart(this.scale + 1, "0");
    const point = digits.length - this.scale;
    return `${this.units < 0n ? "-" : ""}${digits.slice(0, point)}${this.scale > 0 ? "." : ""}${digits.slice(point)}`;
  }
}
