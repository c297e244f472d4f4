import type { Runtime } from "../../bindings/runtime.js";
import type { Ptr } from "../../bindings/types.js";
import { freed } from "../errors.js";
import { apiCall, dispose, lasting, type Scope } from "../scope.js";
import { Certificate } from "../x509/certificate.js";
import type { VerifyCallback } from "../x509/verification.js";
import { aDepth } from "../x509/verify-chain.js";
import { configure } from "./configure.js";
import { Connection } from "./connection.js";
import { checkContextOptions } from "./context-options.js";
import { type Settings, withVerify } from "./settings.js";
import type { ConnectionOptions, ContextOptions, VerifySettings } from "./types.js";

export interface ContextParts {
  runtime: Runtime;
  ctx: Ptr<"SSL_CTX">;
  settings: Settings;
}

function build(lifetime: Scope, options: ContextOptions, plain: boolean): ContextParts {
  const { runtime, sys } = lifetime;
  return apiCall(runtime, (scope) => {
    const method = options.role === "client" ? sys.TLS_client_method() : sys.TLS_server_method();
    const ctx = lifetime.own(sys.SSL_CTX_new(method), sys.SSL_CTX_free);
    return { runtime, ctx, settings: configure(scope, ctx, options, plain) };
  });
}

/** An `SSL_CTX`: an identity, a trust store and settings, parsed once and shared by any number of connections. */
export class Context implements VerifySettings, Disposable {
  #live: ContextParts | undefined;
  readonly #free: () => void;
  #certificate: Certificate | undefined;

  private constructor(runtime: Runtime, given: ContextOptions, plain: boolean) {
    const options = checkContextOptions(given);
    [this.#live, this.#free] = lasting(runtime, this, (lifetime) => build(lifetime, options, plain));
  }

  /**
   * A `plain` context treats anonymous suites and CRLs as a C program does, which is what a scenario means.
   * @internal
   */
  static create(runtime: Runtime, options: ContextOptions, { plain = false } = {}): Context {
    return new Context(runtime, options, plain);
  }

  /** @internal */
  get parts(): ContextParts {
    if (!this.#live) throw freed("context");
    this.#live.runtime.boundary.checkAlive();
    return this.#live;
  }

  /** Its own leaf. */
  get certificate(): Certificate | undefined {
    const { runtime, ctx } = this.parts;
    const x509 = runtime.sys.SSL_CTX_get0_certificate(ctx);
    if (x509) this.#certificate ??= apiCall(runtime, () => Certificate.read(runtime, x509));
    return this.#certificate;
  }

  /** `SSL_new`. The connection keeps the mode, callback and depth that the context has now. */
  createConnection(options: ConnectionOptions = {}): Connection {
    return Connection.create(this.parts, options);
  }

  /** `SSL_CTX_set_verify`. Without a callback, the one in force is cleared. */
  setVerify(mode: number, callback?: VerifyCallback): void {
    const { parts } = this;
    parts.settings = withVerify(parts.settings, mode, callback ?? undefined);
    parts.runtime.sys.SSL_CTX_set_verify(parts.ctx, mode, null);
  }

  /** `SSL_CTX_set_verify_depth`. */
  setVerifyDepth(depth: number): void {
    const { parts } = this;
    aDepth(depth, "depth");
    parts.settings = { ...parts.settings, depth };
    parts.runtime.sys.SSL_CTX_set_verify_depth(parts.ctx, depth);
  }

  get verifyMode(): number {
    return this.parts.settings.mode;
  }

  get verifyDepth(): number {
    return this.parts.settings.depth;
  }

  /** Its connections go on, and the last of them releases its memory. A second call is harmless; any other use throws. */
  free(): void {
    this.#free();
    this.#live = undefined;
  }

  declare [Symbol.dispose]: () => void;

  static {
    Context.prototype[dispose] = Context.prototype.free;
  }
}
