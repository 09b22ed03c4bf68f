/** The numbers are Logback's, which log pipelines built for ShinyProxy filter on. */
export const levelValues = { DEBUG: 10_000, INFO: 20_000, WARN: 30_000, ERROR: 40_000 } as const;

export type LogLevel = keyof typeof levelValues;

export interface LogFields {
  user?: string;
  proxyId?: string;
  specId?: string;
}

export interface LogEntry {
  time: Date;
  level: LogLevel;
  logger: string;
  message: string;
  fields: LogFields;
  stack?: string;
}

function prefixed({ fields, message }: LogEntry): string {
  return fields.proxyId
    ? `[user=${fields.user} proxyId=${fields.proxyId} specId=${fields.specId}] ${message}`
    : message;
}

/** Users' text must not be able to forge a line or steer a terminal. */
function escapeControls(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029]/gu, (character) =>
    character === "\n" ? "\\n" : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** Spring Boot's layout. */
export function formatText(entry: LogEntry): string {
  const head = `${entry.time.toISOString()} ${entry.level.padStart(5)} ${process.pid} --- [main] ${entry.logger.padEnd(18)}`;
  const frames = entry.stack?.split("\n").filter((line) => /^\s+at /.test(line)) ?? [];
  return [`${head} : ${prefixed(entry)}`, ...frames].map(escapeControls).join("\n");
}

/** Logstash's layout. */
export function formatJson(entry: LogEntry): string {
  return JSON.stringify({
    "@timestamp": entry.time.toISOString(),
    "@version": "1",
    message: prefixed(entry),
    logger_name: entry.logger,
    thread_name: "main",
    level: entry.level,
    level_value: levelValues[entry.level],
    stack_trace: entry.stack,
    ...entry.fields,
  });
}
