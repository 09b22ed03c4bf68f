import { ignored, integer, key, list, off, optionalText, section, text, webUrl } from "./builders.ts";

const whenUsed = { expression: "use" } as const;

const attributes = list(
  section({
    name: key(text, "The column's name."),
    expression: key(text, "Its value for each event.", whenUsed),
  }),
);

const collector = section({
  url: key(text, "An InfluxDB write URL, a `jdbc:` URL, a `.csv` file or `micrometer`.", whenUsed),
  username: key(optionalText, "The database user.", whenUsed),
  password: key(optionalText, "That user's password.", { ...whenUsed, secret: true }),
  tableName: key(text.default("event"), "The table for events.", whenUsed),
  attributes: key(attributes, "More columns."),
});

const noPool = ignored("Berth connects once for each batch of events, and keeps no pool. Remove it.");

const pool = section({
  connectionTimeout: key(integer.optional(), "Milliseconds to wait for a connection, up to 30000."),
  idleTimeout: noPool,
  maxLifetime: noPool,
  minimumIdle: noPool,
  maximumPoolSize: noPool,
});

export const telemetryKeys = {
  logAsJson: key(off, "Writes the server's log as one JSON object a line."),
  containerLogPath: key(optionalText, "A folder, or `s3://bucket/prefix`, that keeps each instance's output."),
  containerLogS3AccessKey: key(optionalText, "The access key id for that bucket.", {
    secret: true,
    fallback: "the AWS SDK's",
  }),
  containerLogS3AccessSecret: key(optionalText, "The secret of that key.", { secret: true }),
  containerLogS3Endpoint: key(webUrl.optional(), "The address of an S3 service other than AWS's."),
  containerLogS3Sse: key(off, "Asks S3 to encrypt the logs."),
  usageStatsUrl: key(
    optionalText,
    "Where usage events go: an InfluxDB write URL, a `jdbc:` URL, a `.csv` file or `micrometer`.",
    whenUsed,
  ),
  usageStatsUsername: key(optionalText, "The database user.", whenUsed),
  usageStatsPassword: key(optionalText, "That user's password.", { ...whenUsed, secret: true }),
  usageStatsTableName: key(text.default("event"), "The table for events.", whenUsed),
  usageStatsAttributes: key(attributes, "More columns for a table or CSV file.", { whole: true }),
  usageStats: key(list(collector), "More places for usage events.", { whole: true }),
  usageStatsMicrometerPrefix: key(text.default(""), "Put before the name of each metric."),
  usageStatsHikari: key(pool, "Connections to the database."),
  monitoring: key(
    section({ grafanaUrl: key(webUrl.optional(), "A Grafana that administrators reach at `/grafana`.") }),
    "Dashboards.",
  ),
};
