/** The plain options: versions, algorithms and limits. A new one of this kind needs only its entry here. */
import { TLS1_1_VERSION, TLS1_2_VERSION, TLS1_3_VERSION, TLS1_VERSION } from "../../../bindings/generated/constants.js";
import { inputRefused } from "../../core/error-queue.js";
import { InputError, quote } from "../../core/errors.js";
import { anInteger, aString, type Check, oneOf } from "../../core/options.js";
import type { Version } from "../connection.js";
import { MAX_UNREAD_BYTES } from "../engine/driver.js";
import { type Option, option, type Setup } from "../engine/settings.js";

const VERSIONS = {
  TLSv1: TLS1_VERSION,
  "TLSv1.1": TLS1_1_VERSION,
  "TLSv1.2": TLS1_2_VERSION,
  "TLSv1.3": TLS1_3_VERSION,
};

export const VERSION_NAMES = Object.keys(VERSIONS);
const aVersion = oneOf(...VERSION_NAMES);
export const oldestVersion = ({ sys, ctx }: Setup): number => sys.SSL_CTX_get_min_proto_version(ctx);
export const newestVersion = ({ sys, ctx }: Setup): number => sys.SSL_CTX_get_max_proto_version(ctx) || TLS1_3_VERSION;

/** node:tls takes both kinds of suite in one list. OpenSSL would pass over these names, and leave TLS 1.3 as it was. */
export const aCipherList: Check = (value, name) => {
  const [misplaced] = /\bTLS_(?!\w*_WITH_)\w+/.exec(aString(value, name) as string) ?? [];
  if (misplaced) throw new InputError(name, `holds ${misplaced}, but TLS 1.3's suites belong in ciphersuites`);
  return value;
};

type ListSetter = "SSL_CTX_set_ciphersuites" | "SSL_CTX_set_cipher_list" | "SSL_CTX_set1_groups_list";

/** A list of names that OpenSSL parses. `replacedBy` are the commands of `config` that set the same list. */
const list = (set: ListSetter, replacedBy: string[], check = aString): Option<string> => ({
  check,
  apply(names, { sys, ctx }, name) {
    if (sys[set](ctx, names) !== 1) throw inputRefused(sys, name, (why) => `OpenSSL refuses ${quote(names)}: ${why}`);
  },
  holds: (_, { commands }) => !replacedBy.some((command) => commands.has(command)),
});

export const protocolOptions = {
  minVersion: option<Version>({
    check: aVersion,
    apply: (version, { scope, sys, ctx }) => scope.must(sys.SSL_CTX_set_min_proto_version(ctx, VERSIONS[version])),
    holds: (version, setup) => oldestVersion(setup) >= VERSIONS[version],
  }),
  maxVersion: option<Version>({
    check: aVersion,
    apply: (version, { scope, sys, ctx }) => scope.must(sys.SSL_CTX_set_max_proto_version(ctx, VERSIONS[version])),
    holds: (version, setup) => newestVersion(setup) <= VERSIONS[version],
  }),
  /** For TLS 1.3, as `SSL_CTX_set_ciphersuites` takes them. */
  ciphersuites: list("SSL_CTX_set_ciphersuites", ["ciphersuites"]),
  /** For TLS 1.2 and below, as `SSL_CTX_set_cipher_list` takes them. */
  ciphers: list("SSL_CTX_set_cipher_list", ["cipherstring"], aCipherList),
  /** As `SSL_CTX_set1_groups_list` takes them. */
  groups: list("SSL_CTX_set1_groups_list", ["groups", "curves"]),
  /** The most bytes that a connection holds between `receive` and `read`. The default is 256 MiB. */
  maxUnreadBytes: option<number>({
    check: anInteger(1, Number.MAX_SAFE_INTEGER),
    apply: (bytes, { keep }) => keep(MAX_UNREAD_BYTES, bytes),
  }),
};
