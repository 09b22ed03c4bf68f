import { appendFileSync, existsSync, mkdirSync, renameSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { BerthError, describeError } from "../errors.ts";
import { formatJson, formatText, type LogEntry, type LogFields, type LogLevel, levelValues } from "./format.ts";
import { type LogPart, thresholdFor } from "./levels.ts";

const MAX_BYTES = 10 * 1024 * 1024;

const OLD_FILES = 7;

/** The keys of the configuration that the log follows. */
interface LogConfig {
  logAsJson: boolean;
  logging: { level: Parameters<typeof thresholdFor>[1]; file: { name?: string } };
  baseDir: string;
}

interface LogSettings {
  json: boolean;
  level: LogLevel;
  write(line: string): void;
}

/** What a logger shares with all that are derived from it. */
interface Output extends LogSettings {
  config?(): LogConfig;
  /** The log file that could not be written last time, so that this is said once. */
  failingFile?: string;
}

export class Logger {
  constructor(
    private readonly output: Output,
    private readonly name = "berth",
    private readonly fields: LogFields = {},
  ) {}

  /** From now on, the levels, the layout and the file are those of the configuration in force. */
  follow(config: () => LogConfig): this {
    this.output.config = config;
    return this;
  }

  /** The logger of one part, such as `berth.auth`. */
  named(part: LogPart): Logger {
    return new Logger(this.output, `berth.${part}`, this.fields);
  }

  /** A logger whose every line is about one instance. */
  about(instance: { id: string; appId: string; owner: { name: string } }): Logger {
    return new Logger(this.output, this.name, {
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
    const { output } = this;
    const config = output.config?.();
    const threshold = (config && thresholdFor(this.name, config.logging.level)) ?? levelValues[output.level];
    if (levelValues[level] < threshold) return;
    const message = error === undefined ? text : `${text}: ${describeError(error)}`;
    const entry: LogEntry = { time: new Date(), level, logger: this.name, message, fields: this.fields, stack };
    const line = `${output.json || config?.logAsJson ? formatJson(entry) : formatText(entry)}\n`;
    output.write(line);
    if (config?.logging.file.name) this.copyTo(resolve(config.baseDir, config.logging.file.name), line);
  }

  private copyTo(file: string, line: string): void {
    try {
      appendToLog(file, line);
      this.output.failingFile = undefined;
    } catch (error) {
      if (this.output.failingFile === file) return;
      this.output.failingFile = file;
      this.error(`Could not write to logging.file.name, so the log is only here: ${describeError(error)}`);
    }
  }
}

export function createLogger(settings: Partial<LogSettings> = {}): Logger {
  return new Logger({ json: false, level: "INFO", write: (line) => process.stdout.write(line), ...settings });
}

/** Synchronous, so that a crash loses no line, and by name, so that the file may be moved away at any time. */
function appendToLog(file: string, line: string): void {
  const size = statSync(file, { throwIfNoEntry: false })?.size;
  if (size === undefined) mkdirSync(dirname(file), { recursive: true });
  else if (size >= MAX_BYTES) rotate(file);
  appendFileSync(file, line, { mode: 0o640 });
}

function rotate(file: string): void {
  for (let age = OLD_FILES; age > 0; age--) {
    const younger = age === 1 ? file : `${file}.${age - 1}`;
    if (existsSync(younger)) renameSync(younger, `${file}.${age}`);
  }
}
