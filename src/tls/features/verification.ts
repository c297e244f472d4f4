/** Verifying the peer's chain: what it is held against, and one pass over it. */
import {
  SSL_VERIFY_NONE,
  SSL_VERIFY_PEER,
  SSL_VERIFY_POST_HANDSHAKE,
  X509_V_OK,
} from "../../../bindings/generated/constants.js";
import type { Ptr } from "../../../bindings/types.js";
import { InputError } from "../../core/errors.js";
import { aFunction, anything } from "../../core/options.js";
import type { Scope } from "../../core/scope.js";
import type { Input } from "../../input/index.js";
import { fillStore, type Trust, type TrustOptions } from "../../verify/trust.js";
import { Verification } from "../../verify/verification.js";
import { aDepth, someFlags } from "../../verify/verify-chain.js";
import type { Connection, VerifyCallback, VerifyProcedure } from "../connection.js";
import type { Endpoint } from "../engine/endpoint.js";
import type { Credentials } from "../engine/peer.js";
import { aMode, type ModeGuard, option, type Setup } from "../engine/settings.js";

export const trustOptions = {
  /** The roots to verify the peer against. `[]` trusts none, for pinning by callback. */
  trust: option<Input>({ check: anything }),
  /** Turns on revocation checks for the whole chain, unless `verify.flags` has `X509_V_FLAG_CRL_CHECK`. */
  crls: option<Input>({ check: anything }),
};

function modeHolds(stated: number, { sys, ctx }: Setup): boolean {
  const mode = sys.SSL_CTX_get_verify_mode(ctx);
  if (stated === SSL_VERIFY_NONE || !(mode & ~stated & SSL_VERIFY_POST_HANDSHAKE)) return (stated & ~mode) === 0;
  const why = "would put off the certificate request that verify.mode or requestCert asks for";
  throw new InputError("config.VerifyMode", `${why}: say it in one place`);
}

export const verificationOptions = {
  /** `SSL_VERIFY_` flags. The default is `SSL_VERIFY_PEER` for a client and `SSL_VERIFY_NONE` for a server. */
  mode: option<number>({
    check: aMode,
    apply: (mode, { sys, ctx }) => sys.SSL_CTX_set_verify(ctx, mode, null),
    holds: modeHolds,
  }),
  /** The most intermediates allowed. */
  depth: option<number>({ check: aDepth, apply: (depth, { sys, ctx }) => sys.SSL_CTX_set_verify_depth(ctx, depth) }),
  /** `X509_V_FLAG_` values, added to OpenSSL's own. */
  flags: option<number>({ check: someFlags }),
  /** Client: `X509_CHECK_FLAG_` values for the host check. */
  hostFlags: option<number>({
    check: someFlags,
    role: "client",
    kept: true,
    apply: (flags, { sys, ctx }) => sys.X509_VERIFY_PARAM_set_hostflags(sys.SSL_CTX_get0_param(ctx), flags),
  }),
  /** Called for each certificate and each error, as by `SSL_CTX_set_verify`. */
  callback: option<VerifyCallback>({ check: aFunction, apply: (_, { checksPeer }) => checksPeer() }),
  /** `SSL_CTX_set_cert_verify_callback`. */
  replaceProcedure: option<VerifyProcedure>({
    check: aFunction,
    kept: true,
    apply: (_, { checksPeer }) => checksPeer(),
  }),
};

const needsPeerFlag: ModeGuard = (mode, source) => {
  if (mode === SSL_VERIFY_NONE || mode & SSL_VERIFY_PEER) return;
  const why = "without which a server ignores the other flags and asks for no certificate";
  throw new InputError(source, `lacks SSL_VERIFY_PEER, ${why}`);
};

const needsTrust: ModeGuard = (mode) => {
  if (mode === SSL_VERIFY_NONE) return;
  const roots = 'the roots to verify the peer against ("libssl-wasm/roots" has the public ones)';
  throw new InputError("trust", `is missing: give ${roots}, or [] to pin by callback`);
};

export function useTrust({ scope, sys, ctx, role, plain, guardMode, checksPeer }: Setup, given: TrustOptions): Trust {
  const trust = fillStore(scope, scope.must(sys.SSL_CTX_get_cert_store(ctx)), given, plain);
  sys.X509_VERIFY_PARAM_set_flags(sys.SSL_CTX_get0_param(ctx), trust.flags);
  if (trust.flags !== 0) checksPeer();
  if (role === "server") guardMode(needsPeerFlag);
  if (given.trust === undefined) guardMode(needsTrust);
  return trust;
}

/** What differs between the roles. */
export interface Pass {
  /** Of the store's untrusted certificates, the peer sent so many, and the rest were fetched. */
  sentCount: number;
  /** `store.retry()`. */
  retry(): void;
  isHostSettled(builtInAccepted: boolean): boolean;
}

/** Runs the user's callbacks and OpenSSL's procedure. The result becomes what the peer claims. */
export function evaluate(
  { link, settings, peer, owner }: Endpoint<Connection>,
  scope: Scope,
  store: Ptr<"X509_STORE_CTX">,
  { sentCount, retry, isHostSettled }: Pass,
): Credentials {
  const verification = new Verification(scope, store, {
    callback: settings.callback as VerifyCallback | undefined,
    replaceProcedure: settings.get(verificationOptions.replaceProcedure),
    connection: owner,
    callUser: (call) => link.callUser(call),
    retry,
  });
  const sent = verification.capture(scope.sys.X509_STORE_CTX_get0_untrusted(store));
  const fetched = sent.splice(sentCount).map(({ der }) => der);
  // What the callbacks see as the connection's peerCertificate.
  peer.claim({ ok: false, error: X509_V_OK, errorDepth: 0, chain: [], sent, fetched, hostSettled: false });
  const { ok, error, errorDepth, chain, builtInAccepted } = verification.run();
  const credentials = { ok, error, errorDepth, chain, sent, fetched, hostSettled: isHostSettled(builtInAccepted) };
  peer.claim(credentials);
  return credentials;
}
