/**
 * The callbacks on a facade's SSL_CTX. OpenSSL calls back only during a call on one SSL, so they go to whichever
 * connection is making that call. The instance thus holds no reference to a connection or a user's function, and a
 * forgotten connection can be collected even if its callback refers to it.
 */
import { SSL_TLSEXT_ERR_ALERT_FATAL, SSL_TLSEXT_ERR_OK } from "../../bindings/generated/constants.js";
import type { Runtime } from "../../bindings/runtime.js";
import type { Callbacks, Ptr } from "../../bindings/types.js";
import { chooseProtocol } from "./alpn.js";
import type { Driver } from "./driver.js";
import type { Settings } from "./settings.js";

let calling: Driver | undefined;

/** Calls nest when a callback uses another connection. */
export function callingFrom<T>(driver: Driver, calls: () => T): T {
  const outer = calling;
  calling = driver;
  try {
    return calls();
  } finally {
    calling = outer;
  }
}

const driver = (): Driver => calling as Driver;

const hooks: Pick<Callbacks, "certVerify" | "info" | "cert" | "clientHello" | "alpnSelect" | "keylog" | "message"> = {
  certVerify: (store) => Number(driver().peer.verify(store)),
  info: (_ssl, where, value) => driver().onEvent(where, value),
  cert: () => driver().selection.onCertificateRequest(),
  clientHello: (_ssl, alert) => driver().selection.onClientHello(alert),
  alpnSelect(_ssl, selected, offered) {
    selected.value = chooseProtocol(driver().settings.alpn ?? [], offered) ?? null;
    return selected.value ? SSL_TLSEXT_ERR_OK : SSL_TLSEXT_ERR_ALERT_FATAL;
  },
  keylog(_ssl, line) {
    const { link, settings } = driver();
    link.callUser(() => settings.onKeylog?.(line));
  },
  message(sent, version, contentType, bytes) {
    const { link, settings, connection } = driver();
    link.callUser(() =>
      settings.onMessage?.({ direction: sent ? "sent" : "received", version, contentType, bytes }, connection),
    );
  },
};

export function installHooks({ sys, shim }: Runtime, ctx: Ptr<"SSL_CTX">, settings: Settings): void {
  sys.SSL_CTX_set_cert_verify_callback(ctx, hooks.certVerify, null);
  sys.SSL_CTX_set_info_callback(ctx, hooks.info);
  shim.shim_report_milestones_only(ctx);
  if (settings.onKeylog) sys.SSL_CTX_set_keylog_callback(ctx, hooks.keylog);
  if (settings.onMessage) sys.SSL_CTX_set_msg_callback(ctx, hooks.message);
  if (settings.selectClientCertificate) sys.SSL_CTX_set_cert_cb(ctx, hooks.cert, null);
  if (settings.role === "client") return;
  sys.SSL_CTX_set_client_hello_cb(ctx, hooks.clientHello, null);
  if (settings.alpn?.length) sys.SSL_CTX_set_alpn_select_cb(ctx, hooks.alpnSelect, null);
}
