/**
 * What one connection's features share, and how OpenSSL's callbacks find it. OpenSSL calls back only during a call on
 * one SSL, so a callback goes to whichever endpoint is making that call. The instance thus holds no reference to a
 * connection or a user's function, and a forgotten connection can be collected even if its callback refers to it.
 */
import type { Runtime } from "../../../bindings/runtime.js";
import type { Ptr } from "../../../bindings/types.js";
import { Link } from "./link.js";
import { Peer } from "./peer.js";
import type { Settings } from "./settings.js";
import { Tasks } from "./tasks.js";

export type Overrides = Partial<Pick<Settings, "mode" | "depth" | "callback">>;

/** `Owner` is the public connection, which the engine only hands to the user's callbacks. */
export class Endpoint<Owner = unknown> {
  readonly link: Link;
  readonly peer = new Peer();
  readonly tasks = new Tasks();
  readonly #parts = new Map<unknown, unknown>();
  #settings: Settings;
  #overrides: Overrides | undefined;

  constructor(
    readonly owner: Owner,
    readonly runtime: Runtime,
    ctx: Ptr<"SSL_CTX">,
    settings: Settings,
  ) {
    this.#settings = settings;
    this.link = new Link(runtime, ctx, settings);
  }

  get settings(): Settings {
    return this.#settings;
  }

  /** Whether `setVerify` or `setVerifyDepth` has been called. */
  get customized(): boolean {
    return this.#overrides !== undefined;
  }

  /** A feature's state for this connection, made when it is first needed. */
  part<T>(Part: new (endpoint: Endpoint<Owner>) => T): T {
    if (!this.#parts.has(Part)) this.#parts.set(Part, new Part(this));
    return this.#parts.get(Part) as T;
  }

  /** The changes hold even if `selectContext` picks another context later. */
  override(changes: Overrides): void {
    const settings = { ...this.#settings, ...changes };
    settings.checkMode(settings.mode, "mode");
    [this.#settings, this.#overrides] = [settings, { ...this.#overrides, ...changes }];
    this.runtime.sys.SSL_set_verify(this.link.ssl, settings.mode, null);
    this.runtime.sys.SSL_set_verify_depth(this.link.ssl, settings.depth);
  }

  /** `SSL_set_SSL_CTX` would leave most settings behind. A new SSL that reads the hello again has them all. */
  switchContext(ctx: Ptr<"SSL_CTX">, settings: Settings): void {
    this.link.restart(ctx, settings);
    this.#settings = settings;
    if (this.#overrides) this.override(this.#overrides);
  }
}

let calling: Endpoint | undefined;

/** Calls nest when a callback uses another connection. */
export function callingFrom(endpoint: Endpoint, calls: () => void): void {
  const outer = calling;
  calling = endpoint;
  try {
    calls();
  } finally {
    calling = outer;
  }
}

/** In a callback from OpenSSL: the endpoint that it is about. */
export const current = <Owner>(): Endpoint<Owner> => calling as Endpoint<Owner>;
