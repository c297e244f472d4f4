/** OCSP stapling: a server sends a response about its certificate, and a client checks it. */

import { isBytes } from "../../../bindings/errors.js";
import * as C from "../../../bindings/generated/constants.js";
import type { Ptr } from "../../../bindings/types.js";
import { sameBytes } from "../../core/bytes.js";
import { InputError } from "../../core/errors.js";
import { type Check, expect, oneOf } from "../../core/options.js";
import { type Scope, scoped } from "../../core/scope.js";
import { checkOcsp, type OcspFault } from "../../verify/ocsp.js";
import { Certificate, decodeX509 } from "../../x509/certificate.js";
import { current, type Endpoint } from "../engine/endpoint.js";
import type { Credentials } from "../engine/peer.js";
import { option, type Setup } from "../engine/settings.js";
import type { Awaitable } from "../engine/tasks.js";

/** In TLS 1.3 the response shares 65,535 bytes with the certificate's other extensions. */
const MAX_RESPONSE_BYTES = 65_000;

const aResponse: Check = (value, name) => {
  const { length } = expect("a DER OCSP response in a Uint8Array", isBytes)(value, name) as Uint8Array;
  if (length > 0 && length <= MAX_RESPONSE_BYTES) return Uint8Array.from(value as Uint8Array);
  throw new InputError(name, `must have 1 to ${MAX_RESPONSE_BYTES} bytes, not ${length}`);
};

/** A server's side. The status callback can't wait, so the answers are gathered before a certificate is picked. */
class Stapler {
  #answers: { certificate: Certificate; response: Uint8Array | undefined }[] = [];
  /** The handshake that they are for. A renegotiation may come days later, and needs new ones. */
  #exchange: number | undefined;

  constructor(private readonly endpoint: Endpoint) {}

  /** OpenSSL's certificate callback: 1 goes on, and -1 suspends. */
  gather(): number {
    const { runtime, link, peer, settings, tasks } = this.endpoint;
    const { sys } = runtime;
    const source = settings.get(staplingOptions.ocspResponse);
    const asked = sys.SSL_get_tlsext_status_type(link.ssl) === C.TLSEXT_STATUSTYPE_ocsp;
    if (this.#exchange === peer.exchanges || !asked || typeof source !== "function") return 1;
    [this.#answers, this.#exchange] = [[], peer.exchanges];
    for (
      let which: number = C.SSL_CERT_SET_FIRST;
      sys.SSL_set_current_cert(link.ssl, which);
      which = C.SSL_CERT_SET_NEXT
    ) {
      const certificate = Certificate.read(runtime, sys.SSL_get_certificate(link.ssl) as Ptr<"X509">);
      tasks.ask(
        () => source(certificate),
        (given) =>
          this.#answers.push({
            certificate,
            response: given === undefined ? given : (aResponse(given, "ocspResponse") as Uint8Array),
          }),
      );
    }
    return tasks.hasWork ? -1 : 1;
  }

  staple(scope: Scope): number {
    const { runtime, link, settings } = this.endpoint;
    const source = settings.get(staplingOptions.ocspResponse);
    const picked = scope.must(scope.sys.i2d_X509(scope.sys.SSL_get_certificate(link.ssl)));
    const answer = this.#answers.find(({ certificate }) => sameBytes(certificate.der, picked));
    const response = typeof source === "function" ? answer?.response : source;
    if (!response) return C.SSL_TLSEXT_ERR_NOACK;
    scope.must(runtime.sys.SSL_set_tlsext_status_ocsp_resp(link.ssl, response));
    return C.SSL_TLSEXT_ERR_OK;
  }
}

const gather = (): number => current().part(Stapler).gather();
const staple = (): number => scoped(current().runtime, (scope) => current().part(Stapler).staple(scope));

export const staplingOptions = {
  /** Server: the DER OCSP response to staple for a client that asks, or a function that gives one for a certificate. */
  ocspResponse: option<Uint8Array | ((certificate: Certificate) => Awaitable<Uint8Array | undefined>)>({
    check: (value, name) => (typeof value === "function" ? value : aResponse(value, name)),
    role: "server",
    kept: true,
    apply(_, { sys, ctx }) {
      sys.SSL_CTX_set_cert_cb(ctx, gather, null);
      sys.SSL_CTX_set_tlsext_status_cb(ctx, staple);
    },
  }),
};

/** Whether the client insists on a staple for `leaf`. A resumed handshake has none, so it must not resume then. */
export function needsStaple({ runtime, settings }: Endpoint, leaf: Ptr<"X509"> | null): boolean {
  const policy = settings.get(ocspOptions.ocsp);
  return policy === "require" || (policy === "request" && runtime.shim.shim_must_staple(leaf) === 1);
}

function faultOf(scope: Scope, endpoint: Endpoint, { chain, sent }: Credentials): OcspFault | undefined {
  const { sys } = scope;
  const leaf = sys.SSL_get0_peer_certificate(endpoint.link.ssl);
  // The credentials are then those of a saved session, which the server has declined for an anonymous suite.
  if (!leaf) return undefined;
  const response = sys.SSL_get_tlsext_status_ocsp_resp(endpoint.link.ssl);
  // A chain that ends at a pinned leaf lacks the issuer, which the server may still have sent.
  const candidates = (): Ptr<"X509">[] => [...chain, ...sent].map(({ der }) => decodeX509(scope, der));
  if (response) return checkOcsp(scope, response, leaf, candidates());
  if (!needsStaple(endpoint, leaf)) return undefined;
  const who = endpoint.runtime.shim.shim_must_staple(leaf) ? "its certificate demands one" : 'verify.ocsp is "require"';
  return { error: C.X509_V_ERR_OCSP_VERIFY_NEEDED, remark: `the server stapled no OCSP response, and ${who}` };
}

/** A client's status callback, which comes after the chain's verification: 1 goes on, and 0 refuses. */
export function checkStaple(): number {
  const endpoint = current();
  const { runtime, link, peer, settings } = endpoint;
  const { claimed } = peer;
  if (!link.resumed) peer.staple = runtime.sys.SSL_get_tlsext_status_ocsp_resp(link.ssl) ?? undefined;
  // Under SSL_VERIFY_NONE, the chain's own error is the one to report.
  if (!claimed?.ok || link.resumed) return 1;
  const fault = scoped(runtime, (scope) => faultOf(scope, endpoint, claimed));
  runtime.sys.ERR_clear_error();
  if (!fault) return 1;
  runtime.sys.SSL_set_verify_result(link.ssl, fault.error);
  peer.claim({ ...claimed, ...fault, ok: false, errorDepth: 0, stapleFailed: true });
  return Number(settings.mode === C.SSL_VERIFY_NONE);
}

function askForStaple(_: string, { scope, sys, ctx }: Setup): void {
  scope.must(sys.SSL_CTX_set_tlsext_status_type(ctx, C.TLSEXT_STATUSTYPE_ocsp));
  sys.SSL_CTX_set_tlsext_status_cb(ctx, checkStaple);
}

export const ocspOptions = {
  /** Client: asks for an OCSP staple. With "request", one that comes must be good; with "require", one must come. */
  ocsp: option<"request" | "require">({
    check: oneOf("request", "require"),
    role: "client",
    kept: true,
    apply: askForStaple,
  }),
};
