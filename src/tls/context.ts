import type { Runtime } from "../../bindings/runtime.js";
import { freed } from "../core/errors.js";
import { apiCall, dispose, lasting, type Scope } from "../core/scope.js";
import { aDepth } from "../verify/verify-chain.js";
import { Certificate } from "../x509/certificate.js";
import {
  Connection,
  type ContextParts,
  checkVerifyArguments,
  type VerifyCallback,
  type VerifySettings,
} from "./connection.js";
import type { ConnectionOptions } from "./engine/side.js";

/** An `SSL_CTX`: an identity, a trust store and settings, parsed once and shared by any number of connections. */
export class Context implements VerifySettings, Disposable {
  #live: ContextParts | undefined;
  readonly #free: () => void;
  #certificate: Certificate | undefined;

  private constructor(runtime: Runtime, build: (lifetime: Scope) => ContextParts) {
    [this.#live, this.#free] = lasting(runtime, this, build);
  }

  /** @internal */
  static create(runtime: Runtime, build: (lifetime: Scope) => ContextParts): Context {
    return new Context(runtime, build);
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
    checkVerifyArguments(parts.settings, mode, callback);
    const changed = { mode, callback: callback ?? undefined };
    const revision = parts.settings.revision + Number(changed.callback !== parts.settings.callback);
    parts.settings = { ...parts.settings, ...changed, revision };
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
