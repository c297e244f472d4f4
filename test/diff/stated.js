// The differences from native OpenSSL that docs/internals/bit-exactness.md states, as far as the generator meets them.
import { compareTraces } from "libssl-wasm/testing";

/** The types of the extensions in a ClientHello's record, or none if it is too damaged to tell. */
function extensionsIn(hex) {
  const [record, types] = [Buffer.from(hex, "hex"), []];
  try {
    // After the two headers, the version and the random: the session id, the suites and the compression methods.
    let at = [1, 2, 1].reduce((start, size) => start + size + record.readUIntBE(start, size), 5 + 4 + 2 + 32) + 2;
    for (; at < record.length; at += 4 + record.readUInt16BE(at + 2)) types.push(record.readUInt16BE(at));
    return types;
  } catch {
    return [];
  }
}

const SRP_EXTENSION = 12;
const isClientHello = ({ from, hex }) => from === "client" && /^16.{8}01/.test(hex);

/** The name of the limit that explains why our steps differ from the native trace, if one does. */
export function statedLimit(native, steps) {
  if (!native.steps || !steps) return undefined;
  const ours = { ...native, steps };
  const onlyTheReason = !compareTraces(native, ours, { ignore: ["client.reason"] });
  const [theirs, last] = [native.steps.at(-1), steps.at(-1)];
  if (
    onlyTheReason &&
    last.client.reason === "unsupported compression algorithm" &&
    /compression/.test(theirs.client.reason)
  )
    return "no compression";
  const offersSrp = theirs.wire.filter(isClientHello).some(({ hex }) => extensionsIn(hex).includes(SRP_EXTENSION));
  return offersSrp && theirs.server.reason === "bad extension" ? "no SRP" : undefined;
}
