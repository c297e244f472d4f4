// Files of any size that are no certificate. `node junk.js NAME FORM MEBIBYTES` prints what it takes to refuse one.
import { createCipheriv } from "node:crypto";
import { fileURLToPath } from "node:url";
import init from "libssl-wasm";

const [BEGIN, END] = ["-----BEGIN CERTIFICATE-----\n", "\n-----END CERTIFICATE-----\n"];
const noise = (size) => createCipheriv("aes-128-ctr", Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(size));
/** Longer than a processor's branch predictor can learn. */
const NOISE = noise(3 << 18);
const PROSE = "Lorem ipsum dolor sit amet, consectetur adipiscing elit, sed do eiusmod tempor.\n";

/** The file is made in one buffer, so that making it leaves no garbage to be measured. */
const filled =
  (unit, before = "", after = "") =>
  (size) => {
    const bytes = Buffer.allocUnsafe(size);
    const [head, tail] = [Buffer.from(typeof before === "function" ? before(size) : before), Buffer.from(after)];
    const whole = Buffer.from(unit).length;
    const end = size - tail.length - (whole < 1000 ? (size - tail.length - head.length) % whole : 0);
    bytes.fill(unit, head.copy(bytes), end);
    return bytes.subarray(0, end + tail.copy(bytes, end));
  };
/** A SEQUENCE of `size` bytes in all. */
function header(size) {
  const bytes = Buffer.from([0x30, 0x84, 0, 0, 0, 0]);
  bytes.writeUInt32BE(size - 6, 2);
  return bytes;
}
const base64 = (contents) => Buffer.from(contents).toString("base64");
const inLines = (text) => text.replace(/.{64}/g, "$&\n");
const rounds = (count, change, value) => (count === 0 ? value : rounds(count - 1, change, change(value)));

export const JUNK = {
  "random bytes": filled(NOISE, "x"),
  zeros: filled(Buffer.from([0])),
  "bytes of 0xff": filled(Buffer.from([0xff])),
  "line breaks": filled("\n", "", "x"),
  "no-break spaces": filled("\u00a0", "x"),
  prose: filled(PROSE),
  "Chinese text": filled("证明书"),
  "prose in UTF-16": filled(Buffer.from(PROSE, "utf16le"), [0xff, 0xfe]),
  "one letter": filled("A"),
  hex: filled(NOISE.toString("hex")),
  "base64 of noise": filled(inLines(base64(NOISE))),
  "base64 of prose": filled(base64(PROSE.repeat(3))),
  "eight rounds of base64": filled(rounds(8, base64, "abc".repeat(3 ** 7))),
  "percent signs": filled("%"),
  "percent-encoded noise": filled(encodeURIComponent(base64(NOISE))),
  "eight rounds of percent-encoding": filled(PROSE, rounds(8, encodeURIComponent, BEGIN)),
  escapes: filled("A\\n"),
  backslashes: filled("\\"),
  hyphens: filled("-"),
  commas: filled(","),
  "a list without end": filled(":MIIB:, "),
  "BEGIN lines": filled(BEGIN),
  "halves of BEGIN lines": filled("-----BEGIN "),
  "empty blocks": filled(BEGIN + END),
  "a BEGIN line at the end": filled(PROSE, "", BEGIN),
  "a block of random bytes": filled(NOISE, BEGIN, END),
  "a block of noise": filled(inLines(base64(NOISE)), BEGIN, END),
  "a block of one huge DER header": filled("AAAA", (size) => BEGIN + base64(header(((size - 64) / 4) * 3)), END),
  "one huge DER header": filled(NOISE, header),
  "a DER header that claims more": filled(NOISE, header(2 ** 31)),
  "a SEQUENCE of millions of NULLs": filled(Buffer.from([5, 0]), (size) =>
    Buffer.concat([header(size), Buffer.from([2, 2, 1, 0])]),
  ),
  "BER without end": filled(Buffer.from([0x30, 0x80])),
  "zeros behind DER": filled(Buffer.from([0]), [0x30, 3, 2, 1, 0]),
};

export const FORMS = {
  bytes: (bytes) => bytes,
  "a string": (bytes) => bytes.toString(),
  "a binary string": (bytes) => bytes.toString("latin1"),
};

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [name, form, mebibytes] = process.argv.slice(2);
  const size = Number(mebibytes) * 2 ** 20 - 1024;
  const openssl = await init();
  const bytes = JUNK[name](size);
  const input = FORMS[form](bytes);
  const [before, started] = [process.memoryUsage.rss(), process.cpuUsage()];
  let outcome;
  try {
    outcome = openssl.parseCertificates(input).length;
  } catch (error) {
    outcome = String(error);
  }
  const { user, system } = process.cpuUsage(started);
  // `bytes` is used here so that its memory can't be collected and taken again unseen.
  const growth = (process.resourceUsage().maxRSS * 1024 - before) / bytes.length;
  console.log(JSON.stringify({ outcome, seconds: (user + system) / 1e6, growth }));
}
