/** Pre-shared keys. A context that has one resumes no session, so in TLS 1.3 a reused session can only be the key. */
import * as C from "../../../bindings/generated/constants.js";
import { toUtf8 } from "../../../bindings/heap.js";
import { InputError } from "../../core/errors.js";
import { aString, type Check, checkOptions, someBytes } from "../../core/options.js";
import { isThenable } from "../../verify/verification.js";
import { current, type Endpoint } from "../engine/endpoint.js";
import { ADVICE, tlsError } from "../engine/failure.js";
import { option, type Setup } from "../engine/settings.js";

export interface PreSharedKey {
  identity: string;
  key: Uint8Array;
}

type LookUp = (identity: string) => Uint8Array | undefined;

const sized =
  (check: Check, most: number): Check =>
  (value, name) => {
    const checked = check(value, name) as string | Uint8Array;
    const { length } = typeof checked === "string" ? toUtf8(checked) : checked;
    if (length < 1 || length > most) throw new InputError(name, `must have 1 to ${most} bytes, not ${length}`);
    return typeof checked === "string" ? checked : Uint8Array.from(checked);
  };

const aKey = sized(someBytes, C.PSK_MAX_PSK_LEN);
const anIdentity = sized(aString, C.PSK_MAX_IDENTITY_LEN - 1);

function checkPsk(value: unknown, name: string): unknown {
  if (typeof value === "function") return value;
  const { identity, key } = checkOptions(value as PreSharedKey, { identity: anIdentity, key: aKey }, name);
  return { identity: anIdentity(identity, `${name}.identity`), key: aKey(key, `${name}.key`) };
}

const KEY_EXCHANGES: number[] = [C.NID_kx_psk, C.NID_kx_ecdhe_psk, C.NID_kx_dhe_psk, C.NID_kx_rsa_psk];

export const hasPsk = ({ settings }: Endpoint): boolean => settings.get(pskOptions.psk) !== undefined;

export class Psk {
  /** The identity of the last key that OpenSSL was given. It stops looking at the first that it can use. */
  #given: string | undefined;

  constructor(private readonly endpoint: Endpoint) {}

  offer(identity: Uint8Array, key: Uint8Array): number {
    const psk = this.endpoint.settings.get(pskOptions.psk) as PreSharedKey;
    identity.set(toUtf8(`${psk.identity}\0`));
    key.set(psk.key);
    this.#given = psk.identity;
    return psk.key.length;
  }

  lookUp(identity: string, key: Uint8Array): number {
    const { link, settings } = this.endpoint;
    const found: unknown = link.callUser(() => (settings.get(pskOptions.psk) as LookUp)(identity));
    this.#given = undefined;
    if (found === undefined) return 0;
    if (isThenable(found)) {
      found.then(undefined, () => undefined);
      throw new InputError("psk", "returned a Promise, but OpenSSL can't wait for a key: keep the keys at hand");
    }
    key.set(aKey(found, "psk") as Uint8Array);
    this.#given = identity;
    return (found as Uint8Array).length;
  }

  /** For a caller with callbacks of its own: whose key the handshake was made with, if it was made with one. */
  noteGiven(identity: string | undefined): void {
    this.#given = identity;
  }

  /** Whether the last handshake was made with a key. It is right only for an endpoint that resumes no session. */
  get used(): boolean {
    const { runtime, link } = this.endpoint;
    const exchange = runtime.sys.SSL_CIPHER_get_kx_nid(runtime.sys.SSL_get_current_cipher(link.ssl));
    return link.isTls13 ? link.resumed : KEY_EXCHANGES.includes(exchange);
  }

  /** After the peer's Finished, which proves the key if the handshake was made with it. */
  finished(): void {
    const { link, peer, settings, tasks } = this.endpoint;
    peer.provedKey(this.used ? this.#given : undefined);
    if (settings.role === "server" || !hasPsk(this.endpoint) || peer.authenticated) return;
    peer.setUnapproved(true);
    tasks.ask(
      () => link.abort(C.SSL_AD_HANDSHAKE_FAILURE),
      () => {
        throw tlsError(link, "ERR_PSK_NOT_USED", NOT_USED);
      },
    );
  }
}

export const NOT_USED =
  "the server didn't take the pre-shared key, and no verified certificate stands in for it: check the identity and the ciphers";

const WRONG_KEY = "the two sides may hold different pre-shared keys";
const NO_KEY = "the server may have no pre-shared key under the client's identity, or no suite for it in common";

const FAILURES: Record<string, string> = {
  SSL_R_BINDER_DOES_NOT_VERIFY: WRONG_KEY,
  SSL_R_DECRYPTION_FAILED_OR_BAD_RECORD_MAC: WRONG_KEY,
  SSL_R_SSLV3_ALERT_BAD_RECORD_MAC: WRONG_KEY,
  SSL_R_SSLV3_ALERT_ILLEGAL_PARAMETER: WRONG_KEY,
  SSL_R_TLSV1_ALERT_DECRYPT_ERROR: WRONG_KEY,
  SSL_R_PSK_IDENTITY_NOT_FOUND: NO_KEY,
  SSL_R_TLSV1_ALERT_UNKNOWN_PSK_IDENTITY: NO_KEY,
  SSL_R_SSLV3_ALERT_HANDSHAKE_FAILURE: NO_KEY,
  SSL_R_NO_SUITABLE_SIGNATURE_ALGORITHM: NO_KEY,
  SSL_R_NO_SHARED_CIPHER: NO_KEY,
};

const offer = (_ssl: unknown, _hint: unknown, identity: Uint8Array, key: Uint8Array): number =>
  current().part(Psk).offer(identity, key);
const lookUp = (_ssl: unknown, identity: string, key: Uint8Array): number => current().part(Psk).lookUp(identity, key);

function apply(psk: PreSharedKey | LookUp, { scope, sys, ctx, role, keep }: Setup, name: string): void {
  if ((typeof psk === "function") !== (role === "server")) {
    const wanted = role === "server" ? "a function from an identity to its key" : "{ identity, key }";
    throw new InputError(name, `must be ${wanted} on a ${role}`);
  }
  keep(ADVICE, FAILURES);
  // TLS 1.3 binds such a key to SHA-256, and OpenSSL would pass it over for a suite with SHA-384.
  scope.must(sys.SSL_CTX_set_ciphersuites(ctx, "TLS_AES_128_GCM_SHA256:TLS_CHACHA20_POLY1305_SHA256"));
  if (role === "server") sys.SSL_CTX_set_psk_server_callback(ctx, lookUp);
  else {
    sys.SSL_CTX_set_psk_client_callback(ctx, offer);
    // The default list, but with the suites for a key first, so that a server which has a certificate too picks those.
    scope.must(sys.SSL_CTX_set_cipher_list(ctx, "kECDHEPSK:kDHEPSK:kPSK:ALL:!COMPLEMENTOFDEFAULT:!eNULL"));
  }
}

export const pskOptions = {
  /** A client's pre-shared key, or a server's function that finds the key for an identity. */
  psk: option<PreSharedKey | LookUp>({ check: checkPsk, kept: true, apply }),
};
