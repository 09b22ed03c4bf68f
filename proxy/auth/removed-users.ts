import { clock } from "../../shared/base/clock.ts";
import { SECOND } from "../../shared/base/time.ts";
import { type Config, usesLogin } from "../../shared/config/index.ts";
import { authorityOf } from "./authority.ts";
import type { AuthContext } from "./context.ts";
import type { Keys } from "./keys/keys.ts";
import { passwordFingerprintOf } from "./methods/simple.ts";

/** The list of users came into force at `at`. */
interface Change {
  users: Config["users"];
  previous: Config["users"] | undefined;
  at: number;
}

interface Parts extends Pick<AuthContext, "store" | "config" | "background"> {
  keys: Keys;
  /** Ends what this replica has open under a login. */
  onRevoked(loginId: string): void;
}

const accountOf = ({ name, password }: Config["users"][number]): string => JSON.stringify([name, password]);

/**
 * Ends for good the keys and logins of users who leave `proxy.users`. They are refused at once anyway, but would work
 * again for whoever is given the name next. Returns the function to call after each change of the configuration.
 */
export function followRemovedUsers(parts: Parts): () => void {
  const { background, config } = parts;
  const pending: Change[] = [];
  let previous: Config["users"] | undefined;

  const work = async (): Promise<void> => {
    for (let change = pending[0]; change; change = pending[0]) {
      await endCredentials(parts, change);
      pending.shift();
    }
  };

  function follow(): void {
    const { users, listsUsers } = config();
    // A misspelt `users` or `password` shuts people out until it is fixed, but must cost them nothing.
    if (!usesLogin(config(), "simple") || !listsUsers) return;
    const accounts = new Set(users.map(accountOf));
    if (!previous?.every((user) => accounts.has(accountOf(user)))) pending.push({ users, previous, at: clock.now() });
    previous = users;
    void background.run("end-removed-users", work);
  }

  follow();
  // For what an outage of the store has held up.
  background.repeat("end-removed-users", () => SECOND, work);
  return follow;
}

async function endCredentials(
  { store, keys, onRevoked, config }: Parts,
  { users, previous, at }: Change,
): Promise<void> {
  const authority = authorityOf(config(), "simple");
  const passwords = new Map(users.map(({ name, password }) => [name, password]));
  const hasLeft = (name: string): boolean => !passwords.has(name);
  await keys.endWhere((key) => key.authority === authority && key.createdAt <= at && hasLeft(key.ownerName));

  const changed = new Set(
    previous
      ?.filter(({ name, password }) => passwords.get(name) && passwords.get(name) !== password)
      .map(({ name }) => name),
  );
  for (const { id, userName } of await store.logins.allTerms()) {
    if (!hasLeft(userName) && !changed.has(userName)) continue;
    const login = await store.logins.get(id);
    if (!login || login.authority !== authority || login.user.anonymous || login.createdAt > at) continue;
    // A replica that had the change sooner may have signed them in with the new password.
    const password = passwords.get(userName);
    if (password && login.user.passwordMark === passwordFingerprintOf({ name: userName, password }, store)) continue;
    await store.logins.revoke(id);
    await store.invalidations.publish("login", id);
    onRevoked(id);
  }
}
