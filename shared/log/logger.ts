import { BerthError, describeError } from "../errors.ts";
import { formatJson, formatText, type LogEntry, type LogFields, type LogLevel, levelValues } from "./format.ts";

export interface LogSettings {
  json: boolean;
  level: LogLevel;
  write(line: string): void;
}

export class Logger {
  constructor(
    private readonly settings: LogSettings,
    private readonly name = "berth",
    private readonly fields: LogFields = {},
  ) {}

  /** The logger of one part, such as `berth.gateway`. */
  named(part: string): Logger {
    return new Logger(this.settings, `berth.${part}`, this.fields);
  }

  /** A logger whose every line is about one instance. */
  about(instance: { id: string; appId: string; owner: { name: string } }): Logger {
    return new Logger(this.settings, this.name, {
      user: instance.owner.name,
      proxyId: instance.id,
      specId: instance.appId,
    });
  }

  debug(message: string): void {
    this.write("DEBUG", message);
  }

  info(message: string): void {
    this.write("INFO", message);
  }

  warn(message: string, error?: unknown): void {
    this.write("WARN", message, error);
  }

  /** Adds a stack trace when the error is not one that Berth understands. */
  error(message: string, error?: unknown): void {
    const stack = error instanceof Error && !(error instanceof BerthError) ? error.stack : undefined;
    this.write("ERROR", message, error, stack);
  }

  private write(level: LogLevel, text: string, error?: unknown, stack?: string): void {
    if (levelValues[level] < levelValues[this.settings.level]) return;
    const message = error === undefined ? text : `${text}: ${describeError(error)}`;
    const entry: LogEntry = { time: new Date(), level, logger: this.name, message, fields: this.fields, stack };
    this.settings.write(`${this.settings.json ? formatJson(entry) : formatText(entry)}\n`);
  }
}

export function createLogger(settings: Partial<LogSettings> = {}): Logger {
  return new Logger({ json: false, level: "INFO", write: (line) => process.stdout.write(line), ...settings });
}
