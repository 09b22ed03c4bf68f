import type { SendMailOptions } from "nodemailer";
import type SMTPTransport from "nodemailer/lib/smtp-transport/index.js";
import { BerthError } from "../../../shared/base/errors.ts";
import { SECOND } from "../../../shared/base/time.ts";
import type { Config } from "../../../shared/config/index.ts";

const TIMEOUT_MS = 15 * SECOND;

/** Reads `spring.mail`, with the JavaMail properties that say how to connect. */
function transportOptions(mail: Config["spring"]["mail"]): SMTPTransport.Options {
  const property = (name: string): string | undefined =>
    mail.properties[`mail.${mail.protocol}.${name}`] ?? mail.properties[`mail.smtp.${name}`];
  const isOn = (name: string): boolean => property(name)?.toLowerCase() === "true";
  const secure = mail.protocol === "smtps" || isOn("ssl.enable");
  const requireTLS = isOn("starttls.required");
  const trusted = property("ssl.trust")?.split(/\s+/) ?? [];
  return {
    host: mail.host,
    port: mail.port ?? (Number(property("port")) || (secure ? 465 : 25)),
    secure,
    requireTLS,
    ignoreTLS: !requireTLS && !isOn("starttls.enable"),
    tls: { rejectUnauthorized: !trusted.includes("*") && !trusted.includes(mail.host ?? "") },
    auth: mail.username ? { user: mail.username, pass: mail.password } : undefined,
    connectionTimeout: Number(property("connectiontimeout")) || TIMEOUT_MS,
    greetingTimeout: TIMEOUT_MS,
    socketTimeout: Number(property("timeout")) || TIMEOUT_MS,
  };
}

export async function sendMail({ spring }: Config, message: SendMailOptions): Promise<void> {
  if (!spring.mail.host) {
    throw new BerthError({
      code: "no_mail_server",
      message: "No mail server is set.",
      remedy: "Set spring.mail.host.",
    });
  }
  const { createTransport } = await import("nodemailer");
  await createTransport(transportOptions(spring.mail)).sendMail(message);
}
