/** What is chosen during a handshake: a server's context, by SNI, and a client's certificate. */
import { kindOf } from "../../bindings/errors.js";
import {
  SSL_AD_ILLEGAL_PARAMETER,
  SSL_CLIENT_HELLO_ERROR,
  SSL_CLIENT_HELLO_RETRY,
  SSL_CLIENT_HELLO_SUCCESS,
  SSL_TLSEXT_ERR_OK,
} from "../../bindings/generated/constants.js";
import { fromUtf8 } from "../../bindings/heap.js";
import type { Ptr, Ref } from "../../bindings/types.js";
import { inputRefused } from "../error-queue.js";
import { InputError } from "../errors.js";
import { checkOptions } from "../options.js";
import { type Scope, scoped } from "../scope.js";
import { nameText, range } from "../x509/fields.js";
import { type Identity, identitySchema, type LoadedIdentity, readIdentity } from "../x509/input.js";
import { membersOf } from "../x509/verification.js";
import { Context } from "./context.js";
import type { Driver } from "./driver.js";
import { setSessionIdContext } from "./resumption.js";

const acknowledge = (): number => SSL_TLSEXT_ERR_OK;

export class Selection {
  /** The SNI name that a client sends, or that a server was sent, in lower case. */
  servername: string | undefined;
  /** `selectContext` picked a context, so the server acknowledges the name. */
  #usedServername = false;
  #contextChosen = false;
  #certificateChosen = false;

  constructor(private readonly driver: Driver) {}

  /** Only this callback runs before OpenSSL decides on the version and on resumption. */
  onClientHello(alert: Ref<number>): number {
    const { link, settings, tasks } = this.driver;
    const { selectContext } = settings;
    const name = this.#nameInHello();
    if (!this.#contextChosen) this.servername = name;
    else if (name !== undefined && name !== this.servername) {
      // A second hello, after a retry request or to renegotiate, can't change the name that chose the settings.
      alert.value = SSL_AD_ILLEGAL_PARAMETER;
      return SSL_CLIENT_HELLO_ERROR;
    }
    if (selectContext && !this.#contextChosen) {
      tasks.ask(
        () => selectContext(name),
        (context) => this.#useContext(context),
      );
      return SSL_CLIENT_HELLO_RETRY;
    }
    // Set for each hello, since its mere presence makes OpenSSL pick TLS 1.3 even for a key that 1.3 can't use.
    const { sys } = link.runtime;
    sys.SSL_CTX_set_tlsext_servername_callback(
      sys.SSL_get_SSL_CTX(link.ssl),
      this.#usedServername ? acknowledge : null,
    );
    scoped(link.runtime, (scope) =>
      setSessionIdContext(scope, link.ssl, this.driver.resumable ? settings : undefined, this.servername),
    );
    return SSL_CLIENT_HELLO_SUCCESS;
  }

  /** Names differ neither by case nor by a final dot, and a look-up that thought so could miss a stricter context. */
  #nameInHello(): string | undefined {
    const { runtime, ssl } = this.driver.link;
    const name: Ref<Ptr<"unsigned char"> | null> = { value: null };
    const length = { value: 0 };
    if (!runtime.shim.shim_client_hello_servername(ssl, name, length)) return undefined;
    return fromUtf8(runtime.heap.view(name.value ?? 0, length.value))
      .replace(/[A-Z]/g, (letter) => letter.toLowerCase())
      .replace(/\.$/, "");
  }

  #useContext(context: Context | undefined): void {
    const { link } = this.driver;
    this.#contextChosen = true;
    if (context !== undefined) {
      const refuse = (what: string): InputError =>
        new InputError(
          "selectContext",
          `must return a server context of the same instance, or undefined, but returned ${what}`,
        );
      if (!(context instanceof Context)) throw refuse(kindOf(context));
      const { runtime, ctx, settings } = context.parts;
      if (runtime !== link.runtime)
        throw refuse("one of another instance (libssl-wasm/node has its own: use its createContext)");
      if (settings.role !== "server") throw refuse("a client's");
      this.#usedServername = true;
      this.driver.switchContext(ctx, settings);
    }
    link.replay = undefined;
  }

  /** OpenSSL's certificate callback on a client: 1 goes on, and -1 suspends. */
  onCertificateRequest(): number {
    const { link, settings, tasks } = this.driver;
    if (this.#certificateChosen) {
      this.#certificateChosen = false;
      return 1;
    }
    const { sys } = link.runtime;
    const names = sys.SSL_get_client_CA_list(link.ssl);
    const acceptedIssuers = scoped(link.runtime, (scope) =>
      range(sys.sk_X509_NAME_num(names), (index) => nameText(scope, sys.sk_X509_NAME_value(names, index))),
    );
    tasks.ask(
      () => settings.selectClientCertificate?.({ acceptedIssuers }),
      (identity) => scoped(link.runtime, (scope) => this.#useIdentity(scope, identity)),
    );
    return -1;
  }

  #useIdentity(scope: Scope, answer: Identity = {}): void {
    const { sys } = scope;
    const { ssl } = this.driver.link;
    const option = "selectClientCertificate";
    // It would pass for an object with none of the options, and no certificate would be sent.
    if (answer instanceof Context) throw new InputError(option, "must return { cert, key }, not a context");
    const identity =
      readIdentity(scope, checkOptions(answer, identitySchema, option), `${option}.`) ?? this.#contextIdentity(scope);
    // An earlier request's choice would otherwise be sent again.
    sys.SSL_certs_clear(ssl);
    if (identity && sys.SSL_use_cert_and_key(ssl, identity.leaf, identity.key, scope.stack(identity.chain), 1) !== 1) {
      throw inputRefused(sys, `${option}.cert`, (cause) => `OpenSSL won't use it for TLS: ${cause}`);
    }
    this.#certificateChosen = true;
  }

  #contextIdentity(scope: Scope): LoadedIdentity | undefined {
    const { sys } = scope;
    const ctx = sys.SSL_get_SSL_CTX(this.driver.link.ssl);
    const [leaf, key] = [sys.SSL_CTX_get0_certificate(ctx), sys.SSL_CTX_get0_privatekey(ctx)];
    const chain: Ref<Ptr<"STACK_OF(X509)"> | null> = { value: null };
    sys.SSL_CTX_get0_chain_certs(ctx, chain);
    return leaf && key ? { leaf, key, chain: membersOf(scope, chain.value) } : undefined;
  }
}
