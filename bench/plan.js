// What is measured, and on whom. docs/internals/performance.md gives the method.

import { roots } from "libssl-wasm/roots";
import { createPki } from "libssl-wasm/testing";

const AES_128 = "TLS_AES_128_GCM_SHA256";
const CIPHERS = [
  ["aes128", "AES-128-GCM", AES_128],
  ["aes256", "AES-256-GCM", "TLS_AES_256_GCM_SHA384"],
  ["chacha", "ChaCha20-Poly1305", "TLS_CHACHA20_POLY1305_SHA256"],
];

/** The bytes that one `transfer` moves, as in loop.c, and that one download does. */
const CHUNK = 64 * 1024;
const DOWNLOAD = 4 << 20;

export const NAMES = {
  tuned: "default",
  stock: "stock",
  "loop-tuned": "default, loop in C",
  "loop-stock": "stock, loop in C",
  "chromium-tuned": "default, Chromium",
  "chromium-stock": "stock, Chromium",
  native: "native OpenSSL",
  node: "`node:tls`",
  "drop-in": "`libssl-wasm/tls`",
  reclaim: "@reclaimprotocol/tls",
  "wisp-tuned": "`libssl-wasm/fetch`, Wisp",
  epoxy: "epoxy-tls, Wisp",
  libcurl: "libcurl.js, Wisp",
};

/**
 * A row names a contestant's `task` and holds its parameters. With `bytes` it is a throughput. `only` and `except`
 * limit its columns. A `fresh` row starts a new process for each sample, or with `inPage` a new browser, and counts all that it does. One with
 * `restart` starts new processes once. A warm-up ends after `warmUp` milliseconds or `warmUpCount` operations.
 */
export function plan(openssl) {
  const pki = createPki(openssl);
  const root = pki.root("Benchmark Root");
  const intermediate = root.intermediate("Benchmark Intermediate");
  const identity = ({ cert, key }) => ({ cert, key });
  const ecdsa = { ...identity(intermediate.leaf("localhost")), trust: root.pem, group: "X25519", suite: AES_128 };
  const rsa = { ...ecdsa, ...identity(intermediate.leaf("localhost", { key: "RSA-2048" })) };
  const row = (id, name, task, more) => ({ id, name, task, ...ecdsa, ...more });
  // epoxy-tls is at its best from about 500 connections to 1,700, and slows down after that.
  const clients = { restart: true, warmUp: 3000, warmUpCount: 900 };
  const servers = { warmUp: 1500, only: ["tuned", "stock", "node"] };
  const facades = { only: ["tuned", "stock", "chromium-tuned", "chromium-stock"] };
  const pages = ["wisp-tuned", "epoxy"];
  const mutual = { client: identity(intermediate.leaf("client")), warmUp: 4000 };

  return {
    trust: root.pem,
    untrusted: { ...ecdsa, ...identity(pki.root("Another Root").leaf("localhost")) },
    memory: {
      columns: ["tuned", "stock", "loop-tuned", "loop-stock", "chromium-tuned", "chromium-stock", "native", "node"],
      rows: [
        row("ecdsa", "Handshake, ECDSA", "handshake", { warmUp: 6000 }),
        row("rsa", "Handshake, RSA", "handshake", rsa),
        row("pq", "Handshake, post-quantum", "handshake", { group: "X25519MLKEM768" }),
        ...CIPHERS.map(([id, name, suite]) => row(id, name, "transfer", { suite, bytes: CHUNK })),
        row("verify", "`verifyChain`", "verify", { except: ["node"], warmUp: 4000 }),
        row("roots", "Context with Mozilla's roots", "context", { trust: roots }),
        row("compile", "`init` from bytes", "compile", facades),
        row("init", "`init` from a compiled module", "init", facades),
      ],
    },
    loopback: {
      columns: ["tuned", "stock", "node", "reclaim", "wisp-tuned", "epoxy", "libcurl"],
      rows: [
        row("client-ecdsa", "Client handshake, ECDSA", "get", clients),
        row("client-rsa", "Client handshake, RSA", "get", { ...rsa, ...clients }),
        row("server-ecdsa", "Server handshake, ECDSA", "accept", servers),
        row("server-rsa", "Server handshake, RSA", "accept", { ...rsa, ...servers }),
        ...CIPHERS.map(([id, name, suite]) => row(`get-${id}`, `Download, ${name}`, "get", { suite, bytes: DOWNLOAD })),
        row("first", "Import, start and first request", "get", { fresh: true }),
        row("first-page", "The same in Chromium, wall time", "get", { fresh: true, inPage: true, only: pages }),
      ],
    },
    dropIn: {
      columns: ["drop-in", "node"],
      rows: [
        row("reconnect", "A connection with the same `ca`, `cert` and `key`", "reconnect", { ...mutual, most: 1.3 }),
        row("rounds", "1,000 requests and replies of 64 bytes", "talk", { ...mutual, rounds: 1000, most: 1.5 }),
      ],
    },
  };
}
