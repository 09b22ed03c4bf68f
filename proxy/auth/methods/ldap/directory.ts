import {
  type Client,
  type Entry,
  InvalidCredentialsError,
  InvalidDNSyntaxError,
  NoSuchObjectError,
  SASL_MECHANISMS,
  UnwillingToPerformError,
} from "ldapts";
import type { Config } from "../../../../shared/config/index.ts";
import type { User } from "../../../../shared/model/user.ts";
import { groupsFrom } from "../claims.ts";
import { ProviderUnavailable, reasonOf } from "../failures.ts";
import { readSettingFile, requiring } from "../settings.ts";
import { type Endpoint, withConnection } from "./connection.ts";
import { commonNameIn, fillDn, fillFilter, joinDn, nameAttributesIn, spelledAsIn, valuesOf } from "./names.ts";

type Settings = Config["ldap"][number];

interface Account {
  dn: string;
  name: string;
  /** Differs for an entry that was deleted and made again. */
  entryId?: string;
}

/** One LDAP server. */
export class Directory {
  private readonly endpoint: Endpoint;
  private readonly baseDn: string;

  constructor(
    private readonly settings: Settings,
    config: Config,
  ) {
    const url = new URL(requiring(settings, "url").url);
    const read = (key: string, file?: string): Buffer | undefined =>
      file ? readSettingFile(config, `proxy.ldap.${key}`, file) : undefined;
    this.baseDn = decodeURIComponent(url.pathname.slice(1));
    this.endpoint = {
      url: `${url.protocol}//${url.host}`,
      startTls: settings.starttls !== "false",
      tls: {
        ca: read("ca-file", settings.caFile),
        cert: read("client-cert-file", settings.clientCertFile),
        key: read("client-key-file", settings.clientKeyFile),
      },
    };
  }

  async checkPassword(typed: string, password: string): Promise<User | undefined> {
    try {
      const account = (await this.byPattern(typed, password)) ?? (await this.bySearch(typed, password));
      if (!account) return undefined;
      const groups = groupsFrom(await this.groupsOf(account), "");
      const { name, dn, entryId } = account;
      return { name, groups, identity: { method: "ldap", dn, entryId } };
    } catch (error) {
      const remedy = "Check that it is running, and the settings under proxy.ldap.";
      throw new ProviderUnavailable(`The directory at ${this.endpoint.url}`, error, remedy);
    }
  }

  /** Without a search account, an entry that is hidden cannot be told from one that is gone. */
  canLookUp(dn: string): boolean {
    const plain = (text: string): string => text.toLowerCase().replaceAll(" ", "");
    const { managerDn, starttls } = this.settings;
    return (!!managerDn || starttls === "external") && plain(dn).endsWith(plain(this.baseDn));
  }

  /** Undefined when the account is gone. */
  async groupsNow(account: Account): Promise<string[] | undefined> {
    const entries = await this.asManager((client) =>
      client.search(account.dn, { scope: "base", attributes: ID_ATTRIBUTES }).catch((error) => {
        if (!(error instanceof NoSuchObjectError)) throw error;
      }),
    );
    const entry = entries?.searchEntries[0];
    const entryId = entryIdOf(entry);
    const isAnother = entryId !== undefined && account.entryId !== undefined && entryId !== account.entryId;
    return entry && !isAnother ? groupsFrom(await this.groupsOf(account), "") : undefined;
  }

  private async byPattern(typed: string, password: string): Promise<Account | undefined> {
    const pattern = this.settings.userDnPattern;
    if (!pattern) return undefined;
    const dn = joinDn(fillDn(pattern, typed), this.baseDn);
    return withConnection(this.endpoint, async (client) => {
      if (!(await binds(client, dn, password))) return undefined;
      const own = client.search(dn, { scope: "base", attributes: attributesFor(pattern) });
      // Some directories do not let users read their own entry.
      const entry = await own.then(({ searchEntries }) => searchEntries[0]).catch(() => undefined);
      return { dn: entry?.dn ?? dn, name: spelledAsIn(entry, typed), entryId: entryIdOf(entry) };
    });
  }

  private async bySearch(typed: string, password: string): Promise<Account | undefined> {
    const { userSearchBase, userSearchFilter: filter } = this.settings;
    if (!filter) return undefined;
    const [entry, another] = await this.search(userSearchBase, fillFilter(filter, [typed]), attributesFor(filter));
    if (!entry || another) return undefined;
    const isRight = await withConnection(this.endpoint, (client) => binds(client, entry.dn, password));
    return isRight ? { dn: entry.dn, name: spelledAsIn(entry, typed), entryId: entryIdOf(entry) } : undefined;
  }

  private async groupsOf({ dn, name }: Account): Promise<string[]> {
    const { groupSearchBase, groupSearchFilter } = this.settings;
    const filter = fillFilter(groupSearchFilter, [dn, name, commonNameIn(dn)]);
    return (await this.search(groupSearchBase, filter, ["cn"])).flatMap(valuesOf);
  }

  private search(relativeBase: string, filter: string, attributes: string[]): Promise<Entry[]> {
    const base = joinDn(relativeBase, this.baseDn);
    return this.asManager(async (client) => {
      const found = client.search(base, { scope: "sub", filter, attributes, paged: { pageSize: 500 } });
      return (await found.catch(failing(`the search in "${base}"`))).searchEntries;
    });
  }

  private asManager<T>(work: (client: Client) => Promise<T>): Promise<T> {
    const { starttls, managerDn, managerPassword } = this.settings;
    return withConnection(this.endpoint, async (client) => {
      if (starttls === "external") await client.bindSASL("EXTERNAL", "").catch(failing("the bind by certificate"));
      else if (managerDn) await client.bind(managerDn, managerPassword).catch(failing("the bind as manager-dn"));
      return work(client);
    });
  }
}

/** The standard one, and Active Directory's. */
const ID_ATTRIBUTES = ["entryUUID", "objectGUID"];

const attributesFor = (template: string): string[] => [...ID_ATTRIBUTES, ...nameAttributesIn(template)];

function entryIdOf(entry: Entry | undefined): string | undefined {
  const [id] = ID_ATTRIBUTES.flatMap((name) => [entry?.[name] ?? []].flat());
  return id?.length ? Buffer.from(id).toString("base64url") : undefined;
}

const failing =
  (step: string) =>
  (error: unknown): never => {
    throw new Error(
      `${step} failed with ${error instanceof Error ? error.name : "an error"}: ${reasonOf(error).trim()}`,
    );
  };

async function binds(client: Client, dn: string, password: string): Promise<boolean> {
  // Without a password a bind is anonymous and succeeds. ldapts takes a mechanism's name for a request to use SASL.
  if (!dn || !password || SASL_MECHANISMS.some((mechanism) => mechanism === dn)) return false;
  try {
    await client.bind(dn, password);
    return true;
  } catch (error) {
    const refusals = [InvalidCredentialsError, InvalidDNSyntaxError, NoSuchObjectError, UnwillingToPerformError];
    if (refusals.some((refusal) => error instanceof refusal)) return false;
    throw error;
  }
}
