// How reading grows with a file's size. Run `node bench/inputs.js` after ./build.sh; it exits with 1 if that isn't linear.
import init, { SSL_VERIFY_PEER } from "libssl-wasm";
import { createPki } from "libssl-wasm/testing";
import { encryptedKey, largeCrl, pem, schemes, serialAt } from "../test/inputs/der.js";

const ROUNDS = 7;
/** Linear means a ratio near 10; quadratic, near 100. */
const MAX_RATIO = 20;

const pki = createPki(await init());
const root = pki.root("Root");
const leaf = root.leaf("localhost", { serial: serialAt(5) });

function cpuMilliseconds(work) {
  const started = process.cpuUsage();
  work();
  const { user, system } = process.cpuUsage(started);
  return (user + system) / 1000;
}

/** Makes a server's context, the costliest use of these options, and verifies a chain, which sorts the store and the CRL. */
async function measure(options, expected) {
  const openssl = await init();
  const allocated = () => openssl.memoryUsage().allocatedBytes;
  let held;
  const times = Array.from({ length: ROUNDS }, () =>
    cpuMilliseconds(() => {
      const context = openssl.createContext({ role: "server", verify: { mode: SSL_VERIFY_PEER }, ...options });
      held = allocated();
      context.free();
      held -= allocated();
      if (openssl.verifyChain({ cert: leaf.pem, ...options }).error !== expected) throw new Error("a wrong verdict");
    }),
  );
  return { time: Math.min(...times), memory: held / 1e6 };
}

async function growth(what, usual, optionsFor, expected) {
  const large = await measure(optionsFor(usual * 10), expected);
  const small = await measure(optionsFor(usual), expected);
  const [time, memory] = [large.time / small.time, large.memory / small.memory];
  const met = time < MAX_RATIO && memory < MAX_RATIO;
  const figures = ({ time, memory }) => `${time.toFixed(0)} ms, ${memory.toFixed(1)} MB held`;
  console.log(
    `${met ? "ok  " : "MISS"}  ${usual} ${what}: ${figures(small)}; ten times as many: ${figures(large)}; ratios ${time.toFixed(1)} and ${memory.toFixed(1)}`,
  );
  if (!met) process.exitCode = 1;
}

const key = pki.key("RSA-2048");
const roots = Array.from({ length: 1499 }, (_, index) => root.intermediate(`Authority ${index}`, { key }).pem);
await growth("roots", 150, (count) => ({ trust: roots.slice(0, count - 1).join("") + root.pem }), 0);
await growth("CRL entries as DER", 10_000, (count) => ({ trust: root.pem, crls: largeCrl(root, count) }), 23);
await growth(
  "CRL entries as PEM",
  10_000,
  (count) => ({ trust: root.pem, crls: pem("X509 CRL", largeCrl(root, count)) }),
  23,
);

const openssl = await init();
const derivation = cpuMilliseconds(() => {
  try {
    openssl.createContext({
      role: "server",
      cert: leaf.pem,
      key: encryptedKey(schemes.pbkdf2(1_000_000)),
      passphrase: "pw",
    });
  } catch (error) {
    if (!/passphrase is wrong/.test(error.message)) throw error;
  }
});
console.log(`      a million iterations of PBKDF2 with SHA-1: ${derivation.toFixed(0)} ms`);
