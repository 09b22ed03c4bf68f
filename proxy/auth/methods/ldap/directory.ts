import {
  type Client,
  type Entry,
  InvalidCredentialsError,
  InvalidDNSyntaxError,
  NoSuchObjectError,
  SASL_MECHANISMS,
  UnwillingToPerformError,
} from "ldapts";
import { warnOccasionally } from "../../../../shared/base/log/rate-limited.ts";
import type { Config } from "../../../../shared/config/index.ts";
import { nameAttributesOf, namingAttributeOf } from "../../../../shared/config/ldap-names.ts";
import type { User } from "../../../../shared/model/user.ts";
import type { LoginMethodOptions } from "../../method.ts";
import { groupsFrom } from "../claims.ts";
import { ProviderUnavailable, reasonOf } from "../failures.ts";
import { followFiles } from "../live-files.ts";
import { readSettingFile, requiring } from "../settings.ts";
import { type Endpoint, withConnection } from "./connection.ts";
import { commonNameIn, fillDn, fillFilter, forAnyName, joinDn, nameIn, spelledAsIn, valuesOf } from "./names.ts";
import { isDisabled, STATUS_ATTRIBUTES } from "./status.ts";

type Settings = Config["ldap"][number];

interface Account {
  dn: string;
  name: string;
  /** Differs for an entry that was deleted and made again. */
  entryId?: string;
}

const FOR_AD = "For Active Directory, set group-search-filter to (member:1.2.840.113556.1.4.1941:={0}).";

/** One LDAP server. */
export class Directory {
  private readonly url: string;
  private readonly tls: () => Endpoint["tls"];
  private readonly baseDn: string;

  constructor(
    /** Its place in `proxy.ldap`, which only a restart changes. */
    private readonly index: number,
    private readonly context: LoginMethodOptions,
  ) {
    const url = new URL(requiring(this.settings, "url").url);
    this.url = `${url.protocol}//${url.host}`;
    this.baseDn = decodeURIComponent(url.pathname.slice(1));
    this.tls = followFiles(
      context,
      () => ({ files: [this.settings.caFile, this.settings.clientCertFile, this.settings.clientKeyFile] }),
      (config) => readTlsFiles(this.settings, config),
    );
  }

  private get settings(): Settings {
    return this.context.config().ldap[this.index] as Settings;
  }

  private get endpoint(): Endpoint {
    return { url: this.url, startTls: this.settings.starttls !== "false", tls: this.tls() };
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
      throw new ProviderUnavailable(`The directory at ${this.url}`, error, remedy);
    }
  }

  /** Without a search account, an entry that is hidden cannot be told from one that is gone. */
  canLookUp(dn: string): boolean {
    const plain = (text: string): string => text.toLowerCase().replaceAll(" ", "");
    const { managerDn, starttls } = this.settings;
    return (!!managerDn || starttls === "external") && plain(dn).endsWith(plain(this.baseDn));
  }

  /** Undefined when the account is gone, or could no longer sign in. */
  async groupsNow(account: Account): Promise<string[] | undefined> {
    const { userDnPattern, userSearchFilter } = this.settings;
    // A filter may also say who is let in, such as the members of a group.
    const filter = userSearchFilter && !userDnPattern ? forAnyName(userSearchFilter, account.name) : undefined;
    const attributes = [...ID_ATTRIBUTES, ...STATUS_ATTRIBUTES];
    const entries = await this.asManager((client) =>
      client.search(account.dn, { scope: "base", filter, attributes }).catch((error) => {
        if (!(error instanceof NoSuchObjectError)) throw error;
      }),
    );
    const entry = entries?.searchEntries[0];
    const entryId = entryIdOf(entry);
    const isAnother = entryId !== undefined && account.entryId !== undefined && entryId !== account.entryId;
    return entry && !isAnother && !isDisabled(entry) ? groupsFrom(await this.groupsOf(account), "") : undefined;
  }

  private async byPattern(typed: string, password: string): Promise<Account | undefined> {
    const pattern = this.settings.userDnPattern;
    if (!pattern) return undefined;
    const dn = joinDn(fillDn(pattern, typed), this.baseDn);
    return withConnection(this.endpoint, async (client) => {
      if (!(await binds(client, dn, password))) return undefined;
      const own = client.search(dn, { scope: "base", attributes: attributesFor(this.settings) });
      // Some directories do not let users read their own entry.
      const entry = await own.then(({ searchEntries }) => searchEntries[0]).catch(() => undefined);
      return this.accountOf(entry ?? { dn }, typed);
    });
  }

  private async bySearch(typed: string, password: string): Promise<Account | undefined> {
    const { userSearchBase, userSearchFilter: filter } = this.settings;
    if (!filter) return undefined;
    const [entry, another] = await this.search(
      userSearchBase,
      fillFilter(filter, [typed]),
      attributesFor(this.settings),
    );
    if (!entry || another) return undefined;
    const isRight = await withConnection(this.endpoint, (client) => binds(client, entry.dn, password));
    return isRight ? this.accountOf(entry, typed) : undefined;
  }

  private accountOf(entry: Entry, typed: string): Account {
    const attribute = namingAttributeOf(this.settings);
    const name = attribute && nameIn(entry, attribute, typed);
    if (!name && this.settings.usernameAttribute) {
      throw new Error(`the username-attribute ${attribute} of ${entry.dn} is absent, or may not be read`);
    }
    return { dn: entry.dn, name: name || spelledAsIn(entry, typed), entryId: entryIdOf(entry) };
  }

  private async groupsOf({ dn, name }: Account): Promise<string[]> {
    const { groupSearchBase, groupSearchFilter } = this.settings;
    const filter = fillFilter(groupSearchFilter, [dn, name, commonNameIn(dn)]);
    const groups = (await this.search(groupSearchBase, filter, ["cn"])).flatMap(valuesOf);
    // Active Directory writes its DNs in upper case, and has no such attribute on its groups.
    if (groups.length === 0 && /^CN=.*,DC=/.test(dn) && /uniqueMember/i.test(groupSearchFilter)) {
      warnOccasionally(this.context.log, this.url, `The directory at ${this.url} has no groups for ${name}. ${FOR_AD}`);
    }
    return groups;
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

const attributesFor = (settings: Settings): string[] => [...ID_ATTRIBUTES, ...nameAttributesOf(settings)];

function readTlsFiles({ caFile, clientCertFile, clientKeyFile }: Settings, config: Config): Endpoint["tls"] {
  const read = (key: string, file?: string): Buffer | undefined =>
    file ? readSettingFile(config, `proxy.ldap.${key}`, file) : undefined;
  return {
    ca: read("ca-file", caFile),
    cert: read("client-cert-file", clientCertFile),
    key: read("client-key-file", clientKeyFile),
  };
}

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
