/** Applies checked options to a new SSL_CTX. docs/wire-behaviour.md lists where this departs from OpenSSL's defaults. */
import {
  SSL_CONF_FLAG_CERTIFICATE,
  SSL_CONF_FLAG_CLIENT,
  SSL_CONF_FLAG_FILE,
  SSL_CONF_FLAG_SERVER,
  SSL_CONF_FLAG_SHOW_ERRORS,
  SSL_CONF_TYPE_STRING,
  SSL_CONF_TYPE_UNKNOWN,
  SSL_MODE_NO_AUTO_CHAIN,
  SSL_MODE_RELEASE_BUFFERS,
  SSL_OP_NO_SESSION_RESUMPTION_ON_RENEGOTIATION,
  SSL_VERIFY_NONE,
  SSL_VERIFY_PEER,
  SSL_VERIFY_POST_HANDSHAKE,
  TLS1_3_VERSION,
} from "../../bindings/generated/constants.js";
import type { Ptr } from "../../bindings/types.js";
import { inputRefused } from "../error-queue.js";
import { InputError, quote } from "../errors.js";
import type { Scope } from "../scope.js";
import { range } from "../x509/fields.js";
import { readCertificates, readIdentity } from "../x509/input.js";
import { fillStore } from "../x509/trust.js";
import { encodeProtocols } from "./alpn.js";
import { aCipherList, VERSIONS } from "./context-options.js";
import { installHooks } from "./hooks.js";
import { digestClient, digestTrust, endsOfCrls } from "./resumption.js";
import { checkMode, type Settings } from "./settings.js";
import type { ContextOptions, VerifyOptions } from "./types.js";

type Ctx = Ptr<"SSL_CTX">;

const DEFAULT_MAX_UNREAD_BYTES = 256 << 20;

function setProtocol(scope: Scope, ctx: Ctx, options: ContextOptions): void {
  const { sys } = scope;
  sys.SSL_CTX_set_mode(ctx, SSL_MODE_NO_AUTO_CHAIN | SSL_MODE_RELEASE_BUFFERS);
  if (options.minVersion) scope.must(sys.SSL_CTX_set_min_proto_version(ctx, VERSIONS[options.minVersion]));
  if (options.maxVersion) scope.must(sys.SSL_CTX_set_max_proto_version(ctx, VERSIONS[options.maxVersion]));
  const lists = {
    ciphersuites: sys.SSL_CTX_set_ciphersuites,
    ciphers: sys.SSL_CTX_set_cipher_list,
    groups: sys.SSL_CTX_set1_groups_list,
  };
  for (const [option, set] of Object.entries(lists)) {
    const list = options[option as keyof typeof lists];
    if (list !== undefined && set(ctx, list) !== 1)
      throw inputRefused(sys, option, (cause) => `OpenSSL refuses ${quote(list)}: ${cause}`);
  }
}

function setClientOptions(scope: Scope, ctx: Ctx, { postHandshakeAuth, alpn }: ContextOptions): void {
  const { sys } = scope;
  sys.SSL_CTX_set_post_handshake_auth(ctx, Number(postHandshakeAuth === true));
  // This one function returns 0 for success.
  if (alpn?.length) scope.must(Number(sys.SSL_CTX_set_alpn_protos(ctx, encodeProtocols(alpn)) === 0));
}

function setServerOptions(scope: Scope, ctx: Ctx, { clientCAs = [], ticketKeys }: ContextOptions): void {
  const { sys } = scope;
  // Without parameters, DHE suites would be accepted in `ciphers` and never chosen.
  sys.SSL_CTX_set_dh_auto(ctx, 1);
  // A renegotiation that resumed would skip the certificate request that it was started for.
  sys.SSL_CTX_set_options(ctx, SSL_OP_NO_SESSION_RESUMPTION_ON_RENEGOTIATION);
  for (const issuer of readCertificates(scope, "clientCAs", clientCAs))
    scope.must(sys.SSL_CTX_add_client_CA(ctx, issuer));
  if (ticketKeys) scope.must(sys.SSL_CTX_set_tlsext_ticket_keys(ctx, ticketKeys));
}

/** A certificate request has 65,535 bytes for its extensions, of which the signature algorithms take a few. */
const MAX_CLIENT_CA_BYTES = 65_400;

function checkClientCAsFit(scope: Scope, ctx: Ctx): void {
  const { sys, shim } = scope.runtime;
  const names = sys.SSL_CTX_get_client_CA_list(ctx);
  const sizes = range(
    sys.sk_X509_NAME_num(names),
    (index) => 2 + scope.must(shim.i2d_X509_NAME(sys.sk_X509_NAME_value(names, index))).length,
  );
  const bytes = sizes.reduce((sum, size) => sum + size, 0);
  if (bytes <= MAX_CLIENT_CA_BYTES) return;
  const problem = `names ${sizes.length} issuers in ${bytes} bytes, but a certificate request holds ${MAX_CLIENT_CA_BYTES}`;
  throw new InputError("clientCAs", `${problem}: give fewer as clientCAs, or [] to name none`);
}

/** Whether the cipher list adds suites without a certificate by name, and not as a part of `HIGH` or `ALL`. */
function namesAnonymousSuites({ ciphers = "", config = {} }: ContextOptions): boolean {
  const commands = Object.entries(config).filter(([command]) => command.toLowerCase() === "cipherstring");
  const entries = (commands.at(-1)?.[1] ?? ciphers).split(/[:, ;]+/);
  return entries.some((entry) => /^\w/.test(entry) && /(^|\+)(aNULL|ADH|AECDH)\b|DH_anon_/.test(entry));
}

function applyConfig(scope: Scope, ctx: Ctx, { role, config = {} }: ContextOptions): void {
  const { sys } = scope;
  const conf = scope.own(sys.SSL_CONF_CTX_new(), sys.SSL_CONF_CTX_free);
  const side = role === "client" ? SSL_CONF_FLAG_CLIENT : SSL_CONF_FLAG_SERVER;
  sys.SSL_CONF_CTX_set_flags(conf, side | SSL_CONF_FLAG_FILE | SSL_CONF_FLAG_CERTIFICATE | SSL_CONF_FLAG_SHOW_ERRORS);
  sys.SSL_CONF_CTX_set_ssl_ctx(conf, ctx);
  for (const [command, value] of Object.entries(config)) {
    const option = `config.${command}`;
    const type = sys.SSL_CONF_cmd_value_type(conf, command);
    if (type === SSL_CONF_TYPE_UNKNOWN)
      throw new InputError(option, `is not a command that SSL_CONF_cmd knows for a ${role}`);
    if (type !== SSL_CONF_TYPE_STRING)
      throw new InputError(option, "names a file: pass its contents as cert, key, trust or clientCAs");
    if (command.toLowerCase() === "cipherstring") aCipherList(value, option);
    if (sys.SSL_CONF_cmd(conf, command, value) <= 0)
      throw inputRefused(sys, option, (cause) => `OpenSSL refuses ${quote(value)}: ${cause}`);
  }
  scope.must(sys.SSL_CONF_CTX_finish(conf));
}

/** The commands that replace an option's list. */
const REPLACES = new Map<string, keyof ContextOptions>([
  ["cipherstring", "ciphers"],
  ["ciphersuites", "ciphersuites"],
  ["groups", "groups"],
  ["curves", "groups"],
]);

/** `config` comes last. It may narrow what the other options say, but must not undo them. */
function checkOptionsHold({ sys }: Scope, ctx: Ctx, options: ContextOptions): void {
  const { minVersion, maxVersion, verify, config = {} } = options;
  const oldest = sys.SSL_CTX_get_min_proto_version(ctx);
  const newest = sys.SSL_CTX_get_max_proto_version(ctx) || TLS1_3_VERSION;
  if (oldest > newest) throw new InputError("minVersion", "is above maxVersion, which leaves no version to use");
  const [stated, mode] = [verify?.mode ?? SSL_VERIFY_NONE, sys.SSL_CTX_get_verify_mode(ctx)];
  if (stated !== SSL_VERIFY_NONE && mode & ~stated & SSL_VERIFY_POST_HANDSHAKE) {
    const why = "would put off the certificate request that verify.mode or requestCert asks for";
    throw new InputError("config.VerifyMode", `${why}: say it in one place`);
  }
  const undone = [
    minVersion && oldest < VERSIONS[minVersion] && "minVersion",
    maxVersion && newest > VERSIONS[maxVersion] && "maxVersion",
    stated & ~mode && "verify.mode",
    ...Object.keys(config)
      .map((command) => REPLACES.get(command.toLowerCase()))
      .filter((option) => option && options[option] !== undefined),
  ].find(Boolean);
  if (undone) throw new InputError(undone, "is undone by a command in config: say it in one place");
}

function setIdentity(scope: Scope, ctx: Ctx, options: ContextOptions): void {
  const identity = readIdentity(scope, options);
  if (
    identity &&
    scope.sys.SSL_CTX_use_cert_and_key(ctx, identity.leaf, identity.key, scope.stack(identity.chain), 1) !== 1
  ) {
    throw inputRefused(
      scope.sys,
      options.cert === undefined ? "pkcs12" : "cert",
      (cause) => `OpenSSL won't use it for TLS: ${cause}`,
    );
  }
}

export function configure(scope: Scope, ctx: Ctx, options: ContextOptions, plain: boolean): Settings {
  const { sys } = scope;
  const {
    role,
    verify = Object.create(null) as VerifyOptions,
    postHandshakeAuth,
    selectClientCertificate,
    selectContext,
    alpn,
    onKeylog,
    onMessage,
  } = options;
  const { callback, replaceProcedure, approve, fetchIssuer, hostFlags, depth = -1 } = verify;
  const statedMode = verify.mode ?? (role === "client" ? SSL_VERIFY_PEER : SSL_VERIFY_NONE);
  sys.SSL_CTX_set_verify(ctx, statedMode, null);
  sys.SSL_CTX_set_verify_depth(ctx, depth);
  setProtocol(scope, ctx, options);
  (role === "client" ? setClientOptions : setServerOptions)(scope, ctx, options);
  applyConfig(scope, ctx, options);
  checkOptionsHold(scope, ctx, options);
  // After the ciphers and the config, whose security level decides which keys are too weak.
  setIdentity(scope, ctx, options);

  const store = scope.must(sys.SSL_CTX_get_cert_store(ctx));
  const trust = fillStore(scope, store, { trust: options.trust, crls: options.crls, flags: verify.flags }, plain);
  sys.X509_VERIFY_PARAM_set_flags(sys.SSL_CTX_get0_param(ctx), trust.flags);
  if (hostFlags !== undefined) sys.X509_VERIFY_PARAM_set_hostflags(sys.SSL_CTX_get0_param(ctx), hostFlags);

  const mode = sys.SSL_CTX_get_verify_mode(ctx);
  const checksClients =
    callback || replaceProcedure || approve || trust.flags !== 0 || [options.clientCAs ?? []].flat().length > 0;
  if (role === "server" && checksClients && mode === SSL_VERIFY_NONE && verify.mode === undefined) {
    throw new InputError(
      "verify.mode",
      "is missing: by default a server asks for no certificate, so its checks would never run",
    );
  }
  if (role === "server" && mode !== SSL_VERIFY_NONE) checkClientCAsFit(scope, ctx);
  const settings: Settings = {
    ...{ role, mode, depth, callback, replaceProcedure, approve, fetchIssuer, hostFlags },
    ...{ postHandshakeAuth, selectClientCertificate, selectContext, alpn, onKeylog, onMessage },
    maxUnreadBytes: options.maxUnreadBytes ?? DEFAULT_MAX_UNREAD_BYTES,
    allowsAnonymous: plain || namesAnonymousSuites(options),
    identityOption: options.pkcs12 === undefined ? "cert" : "pkcs12",
    trustBytes: trust.bytes,
    hasTrust: options.trust !== undefined,
    trustDigest: role === "server" ? digestTrust(scope, trust) : "",
    crlEnds: role === "server" ? endsOfCrls(scope, trust) : [],
    clientDigest: role === "client" ? digestClient(scope, ctx, options) : "",
    revision: 0,
  };
  installHooks(scope.runtime, ctx, settings);
  return checkMode(settings, mode === statedMode ? "verify.mode" : "config.VerifyMode");
}
