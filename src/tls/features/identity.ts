/** This side's own certificates and keys: the context's, or one that a client chooses when it is asked. */
import { TLS1_2_VERSION } from "../../../bindings/generated/constants.js";
import { inputRefused } from "../../core/error-queue.js";
import { InputError } from "../../core/errors.js";
import { aFunction, anything, checkOptions, listOf } from "../../core/options.js";
import { type Scope, scoped } from "../../core/scope.js";
import { type Identity, identitySchema, isGiven, type LoadedIdentity, readIdentity } from "../../input/index.js";
import { nameText, range } from "../../x509/fields.js";
import { Context } from "../context.js";
import { current, type Endpoint } from "../engine/endpoint.js";
import { IDENTITIES } from "../engine/failure.js";
import { option, type Setup } from "../engine/settings.js";
import type { Awaitable } from "../engine/tasks.js";
import { newestVersion, oldestVersion } from "./protocol.js";
import { checkVersions, markExternal, Signing, suitsTls13 } from "./signing.js";

interface Given extends Identity {
  identities?: Identity[] | undefined;
}

const unusable = (cause: string): string => `OpenSSL won't use it for TLS: ${cause}`;

function readIdentities(scope: Scope, given: Given): LoadedIdentity[] {
  if (!given.identities?.length) return [readIdentity(scope, given) ?? []].flat();
  if ([given.cert, given.key, given.pkcs12].some(isGiven))
    throw new InputError("identities", "takes the place of cert, key and pkcs12: give one or the other");
  const loaded = given.identities.map((member, index) => {
    const name = `identities[${index}]`;
    const identity = readIdentity(scope, { passphrase: given.passphrase, ...member }, `${name}.`);
    if (!identity) throw new InputError(name, "is empty: give it cert and key, or pkcs12");
    return identity;
  });
  const types = loaded.map(({ key }) => scope.sys.EVP_PKEY_get0_type_name(key));
  const second = types.findIndex((type, index) => types.indexOf(type) < index);
  if (second < 0) return loaded;
  throw new InputError(
    `identities[${second}]`,
    `is a second one with a key of the type ${types[second]}, and OpenSSL keeps one of each: to choose between them, use selectContext or selectClientCertificate`,
  );
}

/** The first goes in last, which makes it OpenSSL's current one. */
function install(scope: Scope, identities: readonly LoadedIdentity[], use: (identity: LoadedIdentity) => number): void {
  for (const identity of [...identities].reverse())
    if (use(identity) !== 1) throw inputRefused(scope.sys, identity.certOption, unusable);
}

export function useIdentity(setup: Setup, given: Given & { selectClientCertificate?: unknown }): LoadedIdentity[] {
  const { scope, sys, ctx, role, keep } = setup;
  const identities = readIdentities(scope, given);
  keep(IDENTITIES, identities);
  for (const identity of identities) {
    checkVersions(identity, oldestVersion(setup), newestVersion(setup));
    markExternal(scope, ctx, identity);
  }
  install(scope, identities, ({ leaf, key, chain }) =>
    sys.SSL_CTX_use_cert_and_key(ctx, leaf, key, scope.stack(chain), 1),
  );
  // The version is agreed before the signature, and the handshake would then have no key to go on with.
  if (identities.length > 0 && !identities.some(suitsTls13) && !given.selectClientCertificate)
    scope.must(sys.SSL_CTX_set_max_proto_version(ctx, TLS1_2_VERSION));
  if (role === "client" && identities.length > 1) sys.SSL_CTX_set_cert_cb(ctx, onRequest, null);
  return identities;
}

class ClientCertificate {
  #chosen = false;
  #withheld = false;

  constructor(private readonly endpoint: Endpoint) {}

  withhold(): void {
    this.#withheld = true;
    this.endpoint.runtime.sys.SSL_certs_clear(this.endpoint.link.ssl);
  }

  /** OpenSSL's certificate callback: 1 goes on, and -1 suspends. */
  onRequest(): number {
    const { runtime, link, settings, tasks } = this.endpoint;
    const { sys, shim } = runtime;
    const select = settings.get(identityOptions.selectClientCertificate);
    if (this.#chosen || this.#withheld || !select) {
      this.#chosen = false;
      shim.shim_pick_client_identity(link.ssl);
      return 1;
    }
    const names = sys.SSL_get_client_CA_list(link.ssl);
    const acceptedIssuers = scoped(runtime, (scope) =>
      range(sys.sk_X509_NAME_num(names), (index) => nameText(scope, sys.sk_X509_NAME_value(names, index))),
    );
    tasks.ask(
      () => select({ acceptedIssuers }),
      (identity) => scoped(runtime, (scope) => this.#use(scope, identity)),
    );
    return -1;
  }

  #use(scope: Scope, answer: Identity = {}): void {
    const { sys } = scope;
    const { link, settings } = this.endpoint;
    const name = "selectClientCertificate";
    // It would pass for an object with none of the options, and no certificate would be sent.
    if (answer instanceof Context) throw new InputError(name, "must return { cert, key }, not a context");
    const chosen = readIdentity(scope, checkOptions(answer, identitySchema, name), `${name}.`);
    if (chosen) {
      checkVersions(chosen, sys.SSL_version(link.ssl), sys.SSL_version(link.ssl));
      markExternal(scope, scope.must(sys.SSL_get_SSL_CTX(link.ssl)), chosen);
    }
    const identities = chosen ? [chosen] : (settings.get(IDENTITIES) ?? []);
    // An earlier request's choice would otherwise be sent again.
    sys.SSL_certs_clear(link.ssl);
    install(scope, identities, ({ leaf, key, chain }) =>
      sys.SSL_use_cert_and_key(link.ssl, leaf, key, scope.stack(chain), 1),
    );
    this.endpoint.part(Signing).use(identities);
    this.#chosen = true;
  }
}

const onRequest = (): number => current().part(ClientCertificate).onRequest();

/** Makes a client's connection answer each certificate request with none. */
export const withholdIdentity = (endpoint: Endpoint): void => endpoint.part(ClientCertificate).withhold();

export const identityOptions = {
  /** In place of `cert`, `key` and `pkcs12`: at most one for each type of key. OpenSSL picks by what the peer offers. */
  identities: option<Identity[]>({
    check: (list, name) =>
      (listOf(anything)(list, name) as Identity[]).map((one, at) =>
        checkOptions(one, identitySchema, `${name}[${at}]`),
      ),
  }),
  /** Client: called at each certificate request. With `undefined` the context's own certificate, if any, is sent. */
  selectClientCertificate: option<(request: { acceptedIssuers: string[] }) => Awaitable<Identity | undefined>>({
    check: aFunction,
    role: "client",
    kept: true,
    apply: (_, { sys, ctx }) => sys.SSL_CTX_set_cert_cb(ctx, onRequest, null),
  }),
};
