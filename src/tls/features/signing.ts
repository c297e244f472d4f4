/** A handshake's wait for an external key. native/external_keys.c is the other half. */
import { OpenSSLError } from "../../../bindings/errors.js";
import { TLS1_2_VERSION, TLS1_3_VERSION } from "../../../bindings/generated/constants.js";
import type { Ptr } from "../../../bindings/types.js";
import { InputError } from "../../core/errors.js";
import { type Scope, scoped } from "../../core/scope.js";
import type { LoadedIdentity } from "../../input/index.js";
import { isPkcs1, namesOf } from "../../input/signer.js";
import { current, type Endpoint } from "../engine/endpoint.js";
import { IDENTITIES } from "../engine/failure.js";

export class Signing {
  /** What `selectClientCertificate` has put in the place of the context's identities. */
  #chosen: readonly LoadedIdentity[] | undefined;

  constructor(private readonly endpoint: Endpoint) {}

  use(identities: readonly LoadedIdentity[]): void {
    this.#chosen = identities;
  }

  /** Returns whether the signature has been asked for. */
  ask(key: Ptr<"EVP_PKEY">, code: number, data: Uint8Array): boolean {
    const { runtime, link, settings, tasks } = this.endpoint;
    const external = (this.#chosen ?? settings.get(IDENTITIES))?.find((identity) => identity.key === key)?.external;
    const scheme = external?.schemes.find((known) => known.code === code);
    if (!external || !scheme) return false;
    tasks.ask(
      () => external.sign(data, scheme, tasks.signal()),
      (answer) =>
        scoped(runtime, (scope) =>
          scope.must(runtime.shim.shim_supply_signature(link.ssl, external.check(scope, key, scheme, data, answer))),
        ),
    );
    return true;
  }
}

const onSign = (_ssl: unknown, key: Ptr<"EVP_PKEY">, code: number, data: Uint8Array): number =>
  Number(current().part(Signing).ask(key, code, data));

/** Tells OpenSSL that the identity's key is only the public half, if it is. */
export function markExternal(scope: Scope, ctx: Ptr<"SSL_CTX">, { key, external, keyOption }: LoadedIdentity): void {
  if (!external) return;
  const codes = Uint8Array.from(external.schemes.flatMap(({ code }) => [code >> 8, code & 0xff]));
  const result = scope.runtime.shim.shim_use_external_key(ctx, onSign, key, codes, Number(external.ranked));
  if (result < 0)
    throw new OpenSSLError("ERR_UNSUPPORTED", `${keyOption}: a CryptoKey or a Signer needs a build of OpenSSL 3.5`);
  scope.must(result);
}

/** TLS 1.3 has no PKCS#1 signatures. */
export const suitsTls13 = ({ external }: LoadedIdentity): boolean => !external?.schemes.every(isPkcs1);

/** Throws unless the identity can sign in one of the versions from `oldest` to `newest`. */
export function checkVersions(identity: LoadedIdentity, oldest: number, newest: number): void {
  const { external, keyOption } = identity;
  if (external && newest < TLS1_2_VERSION)
    throw new InputError(keyOption, "is a CryptoKey or a Signer, which can't sign below TLS 1.2");
  if (external && oldest >= TLS1_3_VERSION && !suitsTls13(identity)) {
    const cure = 'use an RSA-PSS key, or maxVersion: "TLSv1.2"';
    throw new InputError(keyOption, `signs only with ${namesOf(external.schemes)}, which TLS 1.3 forbids: ${cure}`);
  }
}
