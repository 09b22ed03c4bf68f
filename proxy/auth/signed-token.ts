import { randomBytes } from "node:crypto";
import type { Sealer } from "../../shared/base/sealer.ts";
import { isSameSecret } from "./methods/password-hash.ts";

const RANDOM_LENGTH = 27;
const SIGNATURE_LENGTH = 16;

const signed = (sealer: Sealer, purpose: string, random: string): string =>
  random + sealer.sign(`${purpose} ${random}`).slice(0, SIGNATURE_LENGTH);

/** 43 characters with 160 random bits, which Berth can later recognise as its own without having stored them. */
export const newSignedToken = (sealer: Sealer, purpose: string): string =>
  signed(sealer, purpose, randomBytes(20).toString("base64url"));

export const isSignedToken = (sealer: Sealer, purpose: string, token: string): boolean =>
  isSameSecret(token, signed(sealer, purpose, token.slice(0, RANDOM_LENGTH)));
