/** A server's side of SNI: the name that was asked for, and the context that `selectContext` picks for it. */
import { kindOf } from "../../../bindings/errors.js";
import {
  SSL_AD_ILLEGAL_PARAMETER,
  SSL_CLIENT_HELLO_ERROR,
  SSL_CLIENT_HELLO_RETRY,
  SSL_CLIENT_HELLO_SUCCESS,
  SSL_TLSEXT_ERR_OK,
} from "../../../bindings/generated/constants.js";
import { fromUtf8 } from "../../../bindings/heap.js";
import type { Ptr, Ref } from "../../../bindings/types.js";
import { InputError } from "../../core/errors.js";
import { aFunction } from "../../core/options.js";
import { Context } from "../context.js";
import type { Endpoint } from "../engine/endpoint.js";
import { option } from "../engine/settings.js";
import type { Awaitable } from "../engine/tasks.js";

export const sniOptions = {
  /** Server: picks the context for the name asked for, in lower case. With `undefined` this one stays. */
  selectContext: option<(servername: string | undefined) => Awaitable<Context | undefined>>({
    check: aFunction,
    role: "server",
    kept: true,
  }),
};

const acknowledge = (): number => SSL_TLSEXT_ERR_OK;

export class Sni {
  #name: string | undefined;
  /** `switched`: `selectContext` picked a context, so the server acknowledges the name. */
  #choice: "open" | "kept" | "switched" = "open";

  constructor(private readonly endpoint: Endpoint) {
    if (endpoint.settings.get(sniOptions.selectContext)) endpoint.link.setRecording(true);
  }

  get name(): string | undefined {
    return this.#name;
  }

  /** Only this callback runs before OpenSSL decides on the version and on resumption. */
  onClientHello(alert: Ref<number>): number {
    const { runtime, link, settings, tasks } = this.endpoint;
    const selectContext = settings.get(sniOptions.selectContext);
    const name = this.#nameInHello();
    if (this.#choice === "open") this.#name = name;
    else if (name !== undefined && name !== this.#name) {
      // A second hello, after a retry request or to renegotiate, can't change the name that chose the settings.
      alert.value = SSL_AD_ILLEGAL_PARAMETER;
      return SSL_CLIENT_HELLO_ERROR;
    }
    if (selectContext && this.#choice === "open") {
      tasks.ask(
        () => selectContext(name),
        (context) => this.#use(context),
      );
      return SSL_CLIENT_HELLO_RETRY;
    }
    // Set for each hello, since its mere presence makes OpenSSL pick TLS 1.3 even for a key that 1.3 can't use.
    const callback = this.#choice === "switched" ? acknowledge : null;
    runtime.sys.SSL_CTX_set_tlsext_servername_callback(runtime.sys.SSL_get_SSL_CTX(link.ssl), callback);
    return SSL_CLIENT_HELLO_SUCCESS;
  }

  /** Names differ neither by case nor by a final dot, and a look-up that thought so could miss a stricter context. */
  #nameInHello(): string | undefined {
    const { runtime, ssl } = this.endpoint.link;
    const name: Ref<Ptr<"unsigned char"> | null> = { value: null };
    const length = { value: 0 };
    if (!runtime.shim.shim_client_hello_servername(ssl, name, length)) return undefined;
    return fromUtf8(runtime.heap.view(name.value ?? 0, length.value))
      .replace(/[A-Z]/g, (letter) => letter.toLowerCase())
      .replace(/\.$/, "");
  }

  #use(context: Context | undefined): void {
    this.#choice = context === undefined ? "kept" : "switched";
    if (context !== undefined) {
      const wanted = "must return a server context of the same instance, or undefined";
      const refuse = (what: string): InputError => new InputError("selectContext", `${wanted}, but returned ${what}`);
      if (!(context instanceof Context)) throw refuse(kindOf(context));
      const { runtime, ctx, settings } = context.parts;
      if (runtime !== this.endpoint.runtime)
        throw refuse("one of another instance (libssl-wasm/node has its own: use its createContext)");
      if (settings.role !== "server") throw refuse("a client's");
      this.endpoint.switchContext(ctx, settings);
    }
    this.endpoint.link.setRecording(false);
  }
}
