// Seeded connections, each with a fault at some point of its life. SEED and RUNS in the environment try others.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import net from "node:net";
import { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { SSL_VERIFY_PEER, startTls, webSocketTransport } from "libssl-wasm";
import { wrapSocket } from "libssl-wasm/node";
import { test } from "../support/harness.js";
import { clientContext, clientLeaf, identity, REQUIRE, serverContext, VERSIONS } from "../support/tls.js";
import { closed, deferred, isFreed, listen, MockSocket, next, settle } from "./support.js";

const [SEED, RUNS] = [Number(process.env.SEED ?? 11), Number(process.env.RUNS ?? 40)];
const AT_ONCE = 40;
const OTHER = { client: "server", server: "client" };
const DATA = { client: randomBytes(150_000), server: randomBytes(150_000) };
const ignore = () => {};

const WAITS = { none: ignore, microtask: async () => {}, turn: settle, slow: () => sleep(15) };
const aWait = fc.constantFrom(...Object.keys(WAITS));
const aSide = fc.record({
  length: fc.constantFrom(0, 1, 20_000, 150_000),
  maxUnreadBytes: fc.constantFrom(undefined, 200, 32_768),
  approves: fc.nat(11).map(Boolean),
  callbacks: aWait,
  beforeReading: aWait,
  betweenReads: aWait,
  beforeWriting: aWait,
  iterates: fc.boolean(),
});
const aPlan = fc.record({
  client: aSide,
  server: aSide,
  asksAgain: fc.boolean(),
  fault: fc.constantFrom("hang-up", "half-close", "reset", "damage", "abort", "cancel", "timeout", "none"),
  victim: fc.constantFrom("client", "server"),
  // There is a point before and in the middle of each record, and at each callback, read and write.
  point: fc.nat(79),
});

/** Each gives a transport whose output goes to `line`, and the means to give it input, end it and reset it. */
const TRANSPORTS = {
  "Web Streams"(line) {
    let [input, output, open] = [];
    const readable = new ReadableStream({ start: (controller) => (input = controller), cancel: () => (open = false) });
    const writable = new WritableStream({
      start: (controller) => (output = controller),
      write: line.write,
      close: line.end,
      abort: line.end,
    });
    const last = (act) => {
      if (open !== false) act();
      open = false;
    };
    return {
      streams: { readable, writable },
      deliver: (chunk) => open === false || input.enqueue(chunk),
      end: () => last(() => input.close()),
      breakPipe: () => output.error(new Error("broken pipe")),
      reset: () => last(() => input.error(new Error("reset"))),
      released: () => open === false,
    };
  },
  "a WebSocket"(line) {
    const socket = Object.assign(new MockSocket(), { send: line.write });
    const shut = (code) => {
      Object.assign(socket, { readyState: 3 }).fire("close", { code });
      line.end();
    };
    socket.close = () => shut(1000);
    return {
      streams: webSocketTransport(socket),
      deliver: (chunk) => socket.deliver(new Uint8Array(chunk)),
      end: () => shut(1006),
      breakPipe: ignore,
      reset: () => shut(1011),
      released: () => socket.readyState === 3,
    };
  },
  "a Duplex"(line) {
    let broken;
    const raw = new Duplex({
      read: ignore,
      write: (chunk, _, done) => done(broken ?? line.write(chunk)),
      final: (done) => done(line.end()),
    }).on("close", line.end);
    return {
      raw,
      deliver: (chunk) => raw.push(chunk),
      end: () => raw.push(null),
      breakPipe: () => (broken = new Error("broken pipe")),
      reset: () => raw.destroy(new Error("reset")),
      released: () => raw.destroyed,
    };
  },
  async TCP(line) {
    const server = net.createServer({ allowHalfOpen: true, noDelay: true });
    const raw = net.connect({ port: await listen(server), host: "127.0.0.1", noDelay: true });
    const [[far]] = await Promise.all([once(server, "connection"), once(raw, "connect")]);
    far.on("data", line.write).on("end", line.end).on("close", line.end).on("error", ignore);
    return {
      raw,
      deliver: (chunk) => far.write(chunk),
      end: () => far.end(),
      breakPipe: () => far.destroySoon(),
      reset: () => (far.writableEnded ? far.destroy() : far.resetAndDestroy()),
      released: () => raw.destroyed,
    };
  },
};

/** A user of `startTls`. Like the next one, it writes its data, reads to the end, and notes what it saw in `side`. */
async function useStreams(side, { streams }, { context, plan, point, use, askAgain }) {
  const controller = new AbortController();
  side.abort = side.cancel = () => controller.abort();
  side.timeOut = () => setTimeout(() => controller.abort(), 30);
  side.connection = context.createConnection(side.options);
  const stream = await startTls(side.connection, streams, { signal: controller.signal }).catch(side.fail);
  if (!stream) return;
  use(stream);
  const [reader, writer] = [stream.readable.getReader(), stream.writable.getWriter()];
  if (plan.iterates) side.abort = () => writer.abort().catch(ignore);
  side.cancel = () => {
    side.cancelled = true;
    reader.cancel().catch(ignore);
  };
  const writing = async () => {
    await WAITS[plan.beforeWriting]();
    await askAgain(stream);
    point();
    await writer.write(side.data);
    await writer.close();
  };
  const reading = async () => {
    await WAITS[plan.beforeReading]();
    for (let read = await reader.read(); !read.done; read = await reader.read()) {
      use(stream, read.value);
      await WAITS[plan.betweenReads]();
    }
    side.ended = !side.cancelled;
  };
  await Promise.all([writing().catch(side.fail), reading().catch(side.fail)]);
}

async function useSocket(side, { raw }, { context, plan, point, use, askAgain, handshakeTimeout }) {
  const socket = wrapSocket(raw, { context, ...side.options, allowHalfOpen: true, handshakeTimeout });
  side.connection = socket.connection;
  side.abort = () => socket.destroy();
  side.cancel = () => socket.destroy(new Error("cancelled"));
  side.timeOut = () => socket.setTimeout(30, side.abort);
  socket.on("error", side.fail).on("end", () => (side.ended = true));
  const writing = async () => {
    await WAITS[plan.beforeWriting]();
    await askAgain(socket);
    point();
    await new Promise((resolve) => socket.write(side.data, resolve));
    socket.end();
  };
  const reading = async () => {
    await WAITS[plan.beforeReading]();
    if (plan.iterates) {
      for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
        use(socket.destroyed ? undefined : socket, chunk);
        await WAITS[plan.betweenReads]();
      }
    } else {
      socket.on("data", (chunk) => {
        use(socket, chunk);
        socket.pause();
        Promise.resolve(WAITS[plan.betweenReads]()).then(() => socket.resume());
      });
    }
  };
  const done = [next(socket, "close")];
  // A client writes before it knows who the server is.
  if (side.role === "client") done.push(writing());
  socket.once("secure", () => {
    use(socket);
    done.push(reading().catch(side.fail), side.role === "server" && writing());
  });
  await done[0];
  await Promise.all([...done, closed(socket)]);
  assert.equal(typeof socket.getPeerCertificate(true), "object");
}

async function live(plan, version, makeTransport) {
  const [sides, ends] = [{}, {}];
  const { fault, victim } = plan;
  let [points, struck] = [0, false];
  const cut = { client: false, server: false };
  const stop = (role, how = "end") => {
    const wasCut = cut[role];
    cut[role] = true;
    if (!wasCut || how === "reset") ends[role][how]();
  };
  const hangUp = (how) => {
    for (const role of [victim, OTHER[victim]]) [stop(role, how), ends[role].breakPipe()];
  };
  let damageNext = false;
  const FAULTS = {
    "hang-up": () => hangUp("end"),
    "half-close": () => stop(victim),
    reset: () => hangUp("reset"),
    damage: () => (damageNext = true),
    abort: () => sides[victim].abort(),
    cancel: () => sides[victim].cancel(),
    timeout() {
      cut.client = cut.server = true;
      for (const side of Object.values(sides)) side.timeOut();
    },
  };
  function point() {
    if (points++ !== plan.point || fault === "none") return;
    struck = true;
    FAULTS[fault]();
  }

  /** Carries records to `role`. */
  function lineTo(role) {
    let waiting = Buffer.alloc(0);
    const pass = (piece) => {
      point();
      if (!cut[role]) ends[role].deliver(piece);
    };
    return {
      end: () => void stop(role),
      write(chunk) {
        waiting = Buffer.concat([waiting, chunk]);
        while (waiting.length >= 5 && waiting.length >= 5 + waiting.readUInt16BE(3)) {
          const record = waiting.subarray(0, 5 + waiting.readUInt16BE(3));
          waiting = waiting.subarray(record.length);
          pass(record.subarray(0, -1));
          if (damageNext && role === victim) record[record.length - 1] ^= 1;
          pass(record.subarray(-1));
        }
      },
    };
  }

  const later = async (role, answer) => {
    await WAITS[plan[role].callbacks]();
    point();
    return answer();
  };
  const optionsOf = (role, mode) => ({
    maxVersion: version,
    maxUnreadBytes: plan[role].maxUnreadBytes,
    verify: { mode, approve: () => later(role, () => (sides[role].approved = plan[role].approves)) },
  });
  const selected = serverContext(optionsOf("server", REQUIRE));
  const contexts = {
    client: clientContext({
      ...optionsOf("client", SSL_VERIFY_PEER),
      postHandshakeAuth: true,
      selectClientCertificate: () => later("client", () => identity(clientLeaf)),
    }),
    server: serverContext({ ...optionsOf("server", REQUIRE), selectContext: () => later("server", () => selected) }),
  };

  // A client that has closed its half can't answer, and OpenSSL takes data in the middle of a renegotiation for an attack.
  const asked = deferred();
  const askAgain = async (role, stream) => {
    if (!plan.asksAgain) return;
    if (role === "client") return asked.promise;
    const asking = version === "TLSv1.3" ? stream.requestClientCertificate() : stream.renegotiate();
    await asking.catch(sides.server.fail).finally(asked.resolve);
  };
  const faults = [];
  const selfInflicted = fault === "abort" || fault === "cancel";
  function use(side, stream, chunk) {
    try {
      assert.ok(side.approved, "a stream was handed out before its peer was approved");
      if (chunk) assert.ok(sides[OTHER[side.role]].approved, "data was sent to a peer that wasn't approved");
      if (chunk) side.chunks.push(chunk);
      const exports = !(struck && side.role === victim && selfInflicted);
      if (stream && exports) assert.equal(stream.connection.exportKeyingMaterial(16, "test").length, 16);
      if (stream) assert.equal(stream.connection.protocol, version);
    } catch (error) {
      faults.push(error);
    }
    point();
  }

  for (const role of ["client", "server"]) {
    const [errors, options] = [[], role === "client" ? { host: "localhost" } : {}];
    const data = DATA[role].subarray(0, plan[role].length);
    sides[role] = { role, options, data, errors, chunks: [], fail: (error) => void errors.push(error) };
    ends[role] = await makeTransport(lineTo(OTHER[role]));
  }
  const running = Object.values(sides).map(async (side) => {
    const { role } = side;
    await (ends[role].raw ? useSocket : useStreams)(side, ends[role], {
      context: contexts[role],
      plan: plan[role],
      point: () => queueMicrotask(point),
      use: (stream, chunk) => use(side, stream, chunk),
      askAgain: (stream) => askAgain(role, stream),
      handshakeTimeout: fault === "timeout" ? 2000 : 0,
    }).finally(asked.resolve);
  });
  await Promise.all(running);
  while (!Object.values(sides).every(({ role, connection }) => isFreed(connection) && ends[role].released())) {
    await sleep(10);
  }

  if (faults.length > 0) throw faults[0];
  const healthy = !struck && fault !== "timeout" && plan.client.approves && plan.server.approves;
  for (const { role, chunks, ended, errors, connection } of Object.values(sides)) {
    const [got, sent] = [Buffer.concat(chunks), sides[OTHER[role]].data];
    assert.ok(got.equals(sent.subarray(0, got.length)), `the ${role} read what wasn't sent`);
    // A peer that cancels before it writes has sent nothing, and says so with close_notify.
    const withdrawn = sides[OTHER[role]].cancelled && got.length === 0;
    if (ended && !withdrawn) assert.equal(got.length, sent.length, `the ${role} took lost data for a clean end`);
    if (healthy) assert.deepEqual([role, errors, ended], [role, [], true]);
    if (!plan[role].approves) assert.equal(connection.authenticated, false);
  }
  return struck;
}

for (const [name, makeTransport] of Object.entries(TRANSPORTS)) {
  for (const [index, version] of VERSIONS.entries()) {
    const title = `${version} over ${name}: no fault throws, hangs, leaks, lets a stranger in or passes for a clean end`;
    test(
      title,
      async () => {
        const seed = SEED * 100 + Object.keys(TRANSPORTS).indexOf(name) * 2 + index;
        const plans = fc.sample(fc.noBias(aPlan), { seed, numRuns: RUNS });
        let struck = 0;
        const run = async (plan) => {
          const limit = new AbortController();
          const hung = sleep(45_000, undefined, limit).then(() => assert.fail("it hangs"));
          try {
            if (await Promise.race([live(plan, version, makeTransport), hung])) struck++;
          } catch (cause) {
            throw new Error(`${cause.message}\n${JSON.stringify(plan)}`, { cause });
          } finally {
            limit.abort();
          }
        };
        while (plans.length > 0) await Promise.all(plans.splice(0, AT_ONCE).map(run));
        assert.ok(struck > RUNS / 3, `only ${struck} faults came before the end`);
      },
      { timeout: RUNS * 2000 },
    );
  }
}

test.run();
