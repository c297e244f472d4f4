/**
 * One pass of verification over an X509_STORE_CTX, with the user's callbacks. Handshakes and verifyChain share it.
 * `Connection` is a parameter of the types here, because connections belong to a higher layer.
 */
import { kindOf } from "../../bindings/errors.js";
import type { Ptr } from "../../bindings/types.js";
import { invalidState } from "../core/errors.js";
import { anInteger } from "../core/options.js";
import type { Scope } from "../core/scope.js";
import { type Certificate, LazyCertificate } from "../x509/certificate.js";
import { range } from "../x509/fields.js";

/** Return `true` to go on and `false` to refuse. Anything else, or a throw, ends the handshake with an error. */
export type CallbackFor<Connection> = (preverifyOk: boolean, store: StoreFor<Connection>) => boolean;

/** `builtIn` runs `X509_verify_cert`, and with it the callback. */
export type ProcedureFor<Connection> = (store: StoreFor<Connection>, builtIn: () => boolean) => boolean;

/** OpenSSL's `X509_STORE_CTX`. It throws when used after the callback has returned. */
export interface StoreFor<Connection> {
  /** The certificate that this call is about. Before `builtIn` has run, the leaf. */
  readonly certificate: Certificate | undefined;
  /** Its place in the chain: 0 is the leaf. */
  readonly depth: number;
  /** The chain as built so far, leaf first. Before `builtIn` has run, what the peer sent. */
  readonly chain: Certificate[];
  /** The last `X509_V_ERR_` value, or 0. Assigning to it is `X509_STORE_CTX_set_error`. */
  error: number;
  readonly errorString: string;
  /** `undefined` in `verifyChain`. */
  readonly connection: Connection | undefined;
  /** `SSL_set_retry_verify`: if this pass accepts, the handshake stops, and its next call verifies again. */
  retry(): void;
}

export interface Verdict {
  ok: boolean;
  error: number;
  errorDepth: number;
  /** As far as OpenSSL built it, leaf first. */
  chain: LazyCertificate[];
  /** Whether OpenSSL's own procedure ran and accepted; a replacement may skip or overrule it. */
  builtInAccepted: boolean;
}

export interface VerificationHooks<Connection> {
  callback: CallbackFor<Connection> | undefined;
  replaceProcedure: ProcedureFor<Connection> | undefined;
  connection?: Connection;
  /** Throws where verification can't be suspended. */
  retry(): void;
  /** Whether the copies of the chain keep a root's trust settings. */
  withTrustSettings?: boolean;
  /** Wraps each call of the user's code. */
  callUser<T>(call: () => T): T;
}

/** Only `true` and `false` are answers. */
export function checkedAnswer(name: string, answer: unknown): boolean {
  if (typeof answer === "boolean") return answer;
  if (!isThenable(answer)) throw new TypeError(`${name} must return true or false, but returned ${kindOf(answer)}`);
  // The TypeError reports the mistake; the promise must not crash the process as well.
  answer.then(undefined, () => undefined);
  throw new TypeError(
    `${name} returned a Promise, but OpenSSL can't wait for it: use verify.approve for asynchronous checks`,
  );
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === "function";
}

export function membersOf({ sys }: Scope, stack: Ptr<"STACK_OF(X509)"> | null): Ptr<"X509">[] {
  return range(sys.sk_X509_num(stack), (index) => sys.sk_X509_value(stack, index) as Ptr<"X509">);
}

export class Verification<Connection> {
  readonly #seen = new Map<Ptr<"X509">, LazyCertificate>();
  #builtInResult: { ok: boolean } | { thrown: unknown } | undefined;

  constructor(
    private readonly scope: Scope,
    private readonly store: Ptr<"X509_STORE_CTX">,
    private readonly hooks: VerificationHooks<Connection>,
  ) {}

  /** Copies certificates out of C, each once. */
  capture(stack: Ptr<"STACK_OF(X509)"> | null): LazyCertificate[] {
    return membersOf(this.scope, stack).map((x509) => this.#lazy(x509));
  }

  run(): Verdict {
    const { sys } = this.scope;
    const { callback, replaceProcedure } = this.hooks;
    if (callback) {
      sys.X509_STORE_CTX_set_verify_cb(this.store, (preverifyOk, current) =>
        Number(this.#ask("the verify callback", current, (store) => callback(preverifyOk > 0, store))),
      );
    }
    const ok = replaceProcedure
      ? this.#ask("verify.replaceProcedure", this.store, (store, live) =>
          replaceProcedure(store, () => live(() => this.#builtIn())),
        )
      : this.#builtIn();
    return {
      ok,
      // Asked again, #builtIn throws what the callback threw, even if the replacement caught it.
      builtInAccepted: this.#builtInResult !== undefined && this.#builtIn(),
      error: sys.X509_STORE_CTX_get_error(this.store),
      errorDepth: sys.X509_STORE_CTX_get_error_depth(this.store),
      chain: this.capture(sys.X509_STORE_CTX_get0_chain(this.store)),
    };
  }

  /** OpenSSL allows one run for each X509_STORE_CTX, so a second call repeats the first one's outcome. */
  #builtIn(): boolean {
    try {
      this.#builtInResult ??= { ok: this.scope.sys.X509_verify_cert(this.store) > 0 };
    } catch (thrown) {
      this.#builtInResult = { thrown };
    }
    if ("thrown" in this.#builtInResult) throw this.#builtInResult.thrown;
    return this.#builtInResult.ok;
  }

  #lazy(x509: Ptr<"X509">): LazyCertificate {
    const { scope } = this;
    const encode = this.hooks.withTrustSettings ? scope.sys.i2d_X509_AUX : scope.sys.i2d_X509;
    const lazy = this.#seen.get(x509) ?? new LazyCertificate(scope.runtime, scope.must(encode(x509)));
    this.#seen.set(x509, lazy);
    return lazy;
  }

  /** Calls the user's code with a view of `current`, which is the child context while a CRL's issuer is checked. */
  #ask(
    name: string,
    current: Ptr<"X509_STORE_CTX">,
    call: (store: StoreFor<Connection>, live: Live) => unknown,
  ): boolean {
    let expired = false;
    const live: Live = (use) => {
      if (expired) throw invalidState("the verify store is valid only until the callback returns: copy what you need");
      return use();
    };
    try {
      return checkedAnswer(
        name,
        this.hooks.callUser(() => call(this.#view(current, live), live)),
      );
    } finally {
      expired = true;
    }
  }

  #view(current: Ptr<"X509_STORE_CTX">, live: Live): StoreFor<Connection> {
    const { scope, hooks } = this;
    const { sys } = scope;
    const read = (x509: Ptr<"X509">): Certificate => this.#lazy(x509).get(x509);
    const built = (): Ptr<"STACK_OF(X509)"> | null => sys.X509_STORE_CTX_get0_chain(current);
    return {
      get certificate() {
        const x509 = live(built) ? sys.X509_STORE_CTX_get_current_cert(current) : sys.X509_STORE_CTX_get0_cert(current);
        return x509 ? read(x509) : undefined;
      },
      get depth() {
        return live(() => sys.X509_STORE_CTX_get_error_depth(current));
      },
      get chain() {
        return membersOf(scope, live(built) ?? sys.X509_STORE_CTX_get0_untrusted(current)).map(read);
      },
      get error() {
        return live(() => sys.X509_STORE_CTX_get_error(current));
      },
      set error(value) {
        anInteger(0)(value, "store.error");
        live(() => sys.X509_STORE_CTX_set_error(current, value));
      },
      get errorString() {
        return sys.X509_verify_cert_error_string(this.error) ?? "";
      },
      get connection() {
        return live(() => hooks.connection);
      },
      retry: () => live(hooks.retry),
    };
  }
}

/** Runs `use` if the callback is still under way, and throws if not. */
type Live = <T>(use: () => T) => T;

/** An X509_STORE_CTX for `leaf`, which borrows all that it is given. */
export function newStoreContext(
  scope: Scope,
  store: Ptr<"X509_STORE"> | null,
  leaf: Ptr<"X509"> | null,
  untrusted: readonly Ptr<"X509">[],
): Ptr<"X509_STORE_CTX"> {
  const stack = scope.stack(untrusted);
  const context = scope.own(scope.sys.X509_STORE_CTX_new(), scope.sys.X509_STORE_CTX_free);
  scope.must(scope.sys.X509_STORE_CTX_init(context, store, leaf, stack));
  return context;
}
