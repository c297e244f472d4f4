/** ALPN. OpenSSL's functions take and give its wire format: each name behind a byte with its length. */
import { SSL_TLSEXT_ERR_ALERT_FATAL, SSL_TLSEXT_ERR_OK } from "../../../bindings/generated/constants.js";
import { toUtf8 } from "../../../bindings/heap.js";
import type { Ref } from "../../../bindings/types.js";
import { concat, sameBytes } from "../../core/bytes.js";
import { InputError } from "../../core/errors.js";
import { aString, type Check, listOf } from "../../core/options.js";
import { current } from "../engine/endpoint.js";
import { option, type Setup } from "../engine/settings.js";

const aProtocolName: Check = (value, name) => {
  const { length } = toUtf8(aString(value, name) as string);
  if (length < 1 || length > 255) throw new InputError(name, `a protocol's name has 1 to 255 bytes, not ${length}`);
  return value;
};

/** The server's first choice among those offered. OpenSSL has checked that the list is well-formed. */
function choose(_ssl: unknown, selected: Ref<Uint8Array | null>, offered: Uint8Array): number {
  const theirs: Uint8Array[] = [];
  for (let at = 0; at < offered.length; at += 1 + (offered[at] ?? 0)) {
    theirs.push(offered.subarray(at + 1, at + 1 + (offered[at] ?? 0)));
  }
  const ours = current().settings.get(alpnOptions.alpn) ?? [];
  selected.value = ours.map(toUtf8).find((name) => theirs.some((other) => sameBytes(name, other))) ?? null;
  return selected.value ? SSL_TLSEXT_ERR_OK : SSL_TLSEXT_ERR_ALERT_FATAL;
}

function apply(names: string[], { scope, sys, ctx, role }: Setup): void {
  if (names.length === 0) return;
  const offer = concat(names.map(toUtf8).flatMap((name) => [Uint8Array.of(name.length), name]));
  if (role === "server") sys.SSL_CTX_set_alpn_select_cb(ctx, choose, null);
  // This one function returns 0 for success.
  else scope.must(Number(sys.SSL_CTX_set_alpn_protos(ctx, offer) === 0));
}

export const alpnOptions = {
  /** Protocol names, best first. A server refuses a client that offers only others. */
  alpn: option<string[]>({ check: listOf(aProtocolName), kept: true, apply }),
};
