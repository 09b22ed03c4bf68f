import { digest } from "../../../shared/base/digest.ts";
import type { KeyLimits } from "../../../shared/model/user.ts";

export interface ApiKey {
  /** Public. Its first half is the start of `ownerKey`, which keeps one user's keys together in the store. */
  id: string;
  name: string;
  ownerKey: string;
  ownerName: string;
  /** Of the whole token, which is stored nowhere. */
  hash: string;
  /** It is good only under the authority that vouched for its owner. */
  authority: string;
  createdAt: number;
  expiresAt: number;
  usedAt?: number;
  limits?: KeyLimits;
  /** The admin who made it for a service account. */
  createdBy?: string;
}

/** Whether a bearer token is meant for Berth as an API key, valid or not. */
export const looksLikeKey = (token: string | undefined): token is string => token?.startsWith("berth_key_") ?? false;

export const keyIdIn = (token: string): string | undefined =>
  /^berth_key_([0-9a-f]{24})_[0-9a-f]{64}$/.exec(token)?.[1];

/** The same seed gives the same token for as long as its key is stored, so a request that is sent twice can show it. */
export const tokenOf = ({ id, createdAt }: Pick<ApiKey, "id" | "createdAt">, seed: string): string =>
  `berth_key_${id}_${digest(`${seed} ${createdAt}`)}`;

/** A replica of an earlier release knows no limits. With another hash, it refuses such a key instead of ignoring them. */
export const hashOf = (token: string, limits: KeyLimits | undefined): string =>
  digest(limits ? `limited ${token}` : token);
