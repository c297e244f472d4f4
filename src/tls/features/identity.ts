/** This side's own certificate and key: the context's, or one that a client chooses when it is asked. */
import type { Ptr, Ref } from "../../../bindings/types.js";
import { inputRefused } from "../../core/error-queue.js";
import { InputError } from "../../core/errors.js";
import { aFunction, checkOptions } from "../../core/options.js";
import { type Scope, scoped } from "../../core/scope.js";
import { type Identity, identitySchema, type LoadedIdentity, readIdentity } from "../../input/index.js";
import { membersOf } from "../../verify/verification.js";
import { nameText, range } from "../../x509/fields.js";
import { Context } from "../context.js";
import { current, type Endpoint } from "../engine/endpoint.js";
import { IDENTITY_OPTION } from "../engine/failure.js";
import { option, type Setup } from "../engine/settings.js";
import type { Awaitable } from "../engine/tasks.js";

const unusable = (cause: string): string => `OpenSSL won't use it for TLS: ${cause}`;

export function useIdentity({ scope, sys, ctx, keep }: Setup, given: Identity): void {
  const identity = readIdentity(scope, given);
  const name = given.pkcs12 === undefined ? "cert" : "pkcs12";
  keep(IDENTITY_OPTION, name);
  if (identity && sys.SSL_CTX_use_cert_and_key(ctx, identity.leaf, identity.key, scope.stack(identity.chain), 1) !== 1)
    throw inputRefused(sys, given.cert === undefined ? "pkcs12" : "cert", unusable);
}

class ClientCertificate {
  #chosen = false;

  constructor(private readonly endpoint: Endpoint) {}

  /** OpenSSL's certificate callback: 1 goes on, and -1 suspends. */
  onRequest(): number {
    const { runtime, link, settings, tasks } = this.endpoint;
    if (this.#chosen) {
      this.#chosen = false;
      return 1;
    }
    const { sys } = runtime;
    const names = sys.SSL_get_client_CA_list(link.ssl);
    const acceptedIssuers = scoped(runtime, (scope) =>
      range(sys.sk_X509_NAME_num(names), (index) => nameText(scope, sys.sk_X509_NAME_value(names, index))),
    );
    tasks.ask(
      () => settings.get(identityOptions.selectClientCertificate)?.({ acceptedIssuers }),
      (identity) => scoped(runtime, (scope) => this.#use(scope, identity)),
    );
    return -1;
  }

  #use(scope: Scope, answer: Identity = {}): void {
    const { sys } = scope;
    const { ssl } = this.endpoint.link;
    const name = "selectClientCertificate";
    // It would pass for an object with none of the options, and no certificate would be sent.
    if (answer instanceof Context) throw new InputError(name, "must return { cert, key }, not a context");
    const identity = readIdentity(scope, checkOptions(answer, identitySchema, name), `${name}.`) ?? this.#own(scope);
    // An earlier request's choice would otherwise be sent again.
    sys.SSL_certs_clear(ssl);
    if (identity && sys.SSL_use_cert_and_key(ssl, identity.leaf, identity.key, scope.stack(identity.chain), 1) !== 1)
      throw inputRefused(sys, `${name}.cert`, unusable);
    this.#chosen = true;
  }

  #own(scope: Scope): LoadedIdentity | undefined {
    const { sys } = scope;
    const ctx = sys.SSL_get_SSL_CTX(this.endpoint.link.ssl);
    const [leaf, key] = [sys.SSL_CTX_get0_certificate(ctx), sys.SSL_CTX_get0_privatekey(ctx)];
    const chain: Ref<Ptr<"STACK_OF(X509)"> | null> = { value: null };
    sys.SSL_CTX_get0_chain_certs(ctx, chain);
    return leaf && key ? { leaf, key, chain: membersOf(scope, chain.value) } : undefined;
  }
}

const onRequest = (): number => current().part(ClientCertificate).onRequest();

export const identityOptions = {
  /** Client: called at each certificate request. With `undefined` the context's own certificate, if any, is sent. */
  selectClientCertificate: option<(request: { acceptedIssuers: string[] }) => Awaitable<Identity | undefined>>({
    check: aFunction,
    role: "client",
    kept: true,
    apply: (_, { sys, ctx }) => sys.SSL_CTX_set_cert_cb(ctx, onRequest, null),
  }),
};
