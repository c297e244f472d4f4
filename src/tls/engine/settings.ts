/** How an option is declared, and what a context keeps of its options for its connections. */
import {
  SSL_VERIFY_CLIENT_ONCE,
  SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
  SSL_VERIFY_PEER,
  SSL_VERIFY_POST_HANDSHAKE,
} from "../../../bindings/generated/constants.js";
import type { Sys } from "../../../bindings/sys.js";
import type { Ptr } from "../../../bindings/types.js";
import { type Check, expect } from "../../core/options.js";
import type { Scope } from "../../core/scope.js";
import type { CallbackFor } from "../../verify/verification.js";

const ALL_MODES =
  SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT | SSL_VERIFY_CLIENT_ONCE | SSL_VERIFY_POST_HANDSHAKE;

export const aMode = expect(
  "SSL_VERIFY_NONE, or SSL_VERIFY_ flags joined with |",
  (value) => typeof value === "number" && (value & ALL_MODES) === value,
);

export type Role = "client" | "server";

/** The key to a value that a context keeps. */
export interface Slot<T> {
  /** Never set: it only carries the type. */
  readonly type?: T;
}

export interface Option<T> extends Slot<T> {
  check: Check;
  /** The other role refuses the option. */
  role?: Role;
  /** Connections can read the value, by `settings.get`. Never for a key or a passphrase. */
  kept?: true;
  /** The effect on a new context. It runs only if the option is given. */
  apply?(value: T, setup: Setup, name: string): void;
  /** Whether the effect is still there after `config`, which comes last. */
  holds?(value: T, setup: Setup): boolean;
}

export const option = <T>(declaration: Option<T>): Option<T> => declaration;

/** What users pass for a table of options. */
export type Values<Table> = { [Name in keyof Table]?: (Table[Name] extends Slot<infer T> ? T : never) | undefined };

/** Throws if the context can't work under `mode`. `source` names what set the mode. */
export type ModeGuard = (mode: number, source: string) => void;

/** A context that is being made. */
export interface Setup {
  readonly scope: Scope;
  readonly sys: Sys;
  readonly ctx: Ptr<"SSL_CTX">;
  readonly role: Role;
  /** The commands of `config`, under their names in lower case. */
  readonly commands: ReadonlyMap<string, string>;
  /** Anonymous suites and CRLs are to be treated as a C program treats them. */
  readonly plain: boolean;
  keep<T>(slot: Slot<T>, value: T): void;
  guardMode(guard: ModeGuard): void;
  /** Says that an option is useless unless the peer is asked for a certificate. */
  checksPeer(): void;
}

/** Immutable, so that a connection keeps those that it was made with. */
export interface Settings {
  readonly role: Role;
  readonly mode: number;
  readonly depth: number;
  readonly callback: CallbackFor<never> | undefined;
  /** How often the callback has been replaced. It stands for the function, which can't be hashed. */
  readonly revision: number;
  /** What the trust and the CRLs add to the allocation budget. */
  readonly allowance: number;
  readonly checkMode: ModeGuard;
  get<T>(slot: Slot<T>): T | undefined;
}
