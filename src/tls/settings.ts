/** A context's settings as its connections see them, and the guards that keep a setting from being silently useless. */
import {
  SSL_VERIFY_CLIENT_ONCE,
  SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
  SSL_VERIFY_NONE,
  SSL_VERIFY_PEER,
  SSL_VERIFY_POST_HANDSHAKE,
} from "../../bindings/generated/constants.js";
import { InputError } from "../errors.js";
import { aFunction, expect } from "../options.js";
import type { VerifyCallback } from "../x509/verification.js";
import type { ContextOptions, VerifyOptions } from "./types.js";

/** Immutable, so that a connection keeps those that it was made with. It holds no key and no passphrase. */
export interface Settings
  extends Readonly<Pick<VerifyOptions, "callback" | "replaceProcedure" | "approve" | "fetchIssuer" | "hostFlags">>,
    Readonly<
      Pick<
        ContextOptions,
        "role" | "postHandshakeAuth" | "selectClientCertificate" | "selectContext" | "alpn" | "onKeylog" | "onMessage"
      >
    > {
  readonly mode: number;
  readonly depth: number;
  readonly maxUnreadBytes: number;
  /** Client: whether it accepts a server without a certificate even while it verifies. */
  readonly allowsAnonymous: boolean;
  /** The option that its own chain came from. */
  readonly identityOption: string;
  readonly trustBytes: number;
  readonly hasTrust: boolean;
  /** Server: stands for the trust anchors and CRLs in the session id context. */
  readonly trustDigest: string;
  /** Server: when each CRL runs out, in milliseconds. */
  readonly crlEnds: readonly number[];
  /** Client: stands for its identity and ciphers in a saved session. */
  readonly clientDigest: string;
  /** Server: how often the callback has been replaced. It stands for the function, which can't be hashed. */
  readonly revision: number;
}

const ALL_MODES =
  SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT | SSL_VERIFY_CLIENT_ONCE | SSL_VERIFY_POST_HANDSHAKE;

export const aMode = expect(
  "SSL_VERIFY_NONE, or SSL_VERIFY_ flags joined with |",
  (value) => typeof value === "number" && (value & ALL_MODES) === value,
);

/** `option` names what set the mode. */
export function checkMode(settings: Settings, option: string): Settings {
  const { mode, role, hasTrust, approve } = settings;
  if (mode === SSL_VERIFY_NONE) {
    if (approve)
      throw new InputError(option, "is SSL_VERIFY_NONE, under which approve would never run: use SSL_VERIFY_PEER");
  } else if (role === "server" && (mode & SSL_VERIFY_PEER) === 0) {
    throw new InputError(
      option,
      "lacks SSL_VERIFY_PEER, without which a server ignores the other flags and asks for no certificate",
    );
  } else if (!hasTrust) {
    throw new InputError(
      "trust",
      'is missing: give the roots to verify the peer against ("libssl-wasm/roots" has the public ones), or [] to pin by callback',
    );
  }
  return settings;
}

/** The settings after `setVerify`. */
export function withVerify(settings: Settings, mode: number, callback: VerifyCallback | undefined): Settings {
  aMode(mode, "mode");
  if (callback !== undefined) aFunction(callback, "callback");
  const revision = settings.revision + Number(callback !== settings.callback);
  return checkMode({ ...settings, mode, callback, revision }, "mode");
}
