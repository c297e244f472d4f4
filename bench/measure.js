// Runs one table: warms each contestant up, then lets them take turns.
import { constants } from "node:crypto";
import { echoServer } from "./contestants/drop-in.js";
import { listen } from "./contestants/http.js";
import { createServer } from "./contestants/node-tls.js";
import { startHost } from "./hosts.js";

/** Milliseconds of CPU time. */
const WARM_UP = 600;
const SLICE = 80;
const FRESH_ROUNDS = 9;

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

const takesPart = (row, column) => (row.only?.includes(column) ?? true) && !row.except?.includes(column);

/** The figures would mean little for a client that skipped verification. */
async function checkRefusal(column, host, row) {
  await host.prepare({ ...row, task: "get" });
  const outcome = await host.slice(0).then(
    () => "it was accepted",
    ({ message }) => message.split("\n")[0],
  );
  if (!/certificate|issuer/i.test(outcome)) throw new Error(`${column} must refuse an unknown root, but: ${outcome}`);
}

async function takeTurns(samplers, rounds) {
  const samples = Object.fromEntries(samplers.map(([column]) => [column, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [column, sample] of round % 2 ? samplers.toReversed() : samplers) samples[column].push(await sample());
  }
  return samples;
}

async function sampleFresh(column, row, setup) {
  const host = await startHost(column, { ...setup, inPage: row.inPage });
  await host.prepare(row);
  const sample = await host.sinceBirth();
  await host.close();
  return sample;
}

/** Engines optimize a function only once it has run for a while. */
async function warmUp(host, { warmUp = WARM_UP, warmUpCount = Number.POSITIVE_INFINITY }) {
  for (let spent = 0, count = 0; spent < warmUp && count < warmUpCount; spent += 2 * SLICE)
    count += (await host.slice(2 * SLICE)).count;
}

async function measureRow(row, hosts, setup, { rounds, profile }) {
  const invited = hosts.filter(([column]) => takesPart(row, column));
  if (row.fresh) {
    const samplers = invited.map(([column]) => [column, () => sampleFresh(column, row, setup)]);
    return takeTurns(samplers, Math.min(rounds, FRESH_ROUNDS));
  }
  const able = [];
  for (const [column, host] of invited) if (await host.prepare(row)) able.push([column, host]);
  await Promise.all(able.map(([, host]) => warmUp(host, row)));
  for (const [column, host] of able)
    if (profile && host.profile) console.log(`${row.name}, ${column}\n${await host.profile(3000)}\n`);
  return takeTurns(
    able.map(([column, host]) => [column, () => host.slice(SLICE)]),
    rounds,
  );
}

/** Gives each row that needs one a server in this process, and returns the URL of a relay to them, if one is needed. */
async function startServers(rows, columns) {
  // The tickets then point into a cache that the server doesn't have, so epoxy-tls can't resume.
  const forgetful = { secureOptions: constants.SSL_OP_NO_TICKET };
  for (const row of rows) row.port = await listen(createServer(row, forgetful).unref());
  if (!columns.some((column) => /wisp|epoxy|libcurl/.test(column))) return;
  const { startRelay } = await import("./rivals/relay.js");
  return startRelay(rows.map(({ port }) => port));
}

/** Returns each row's samples, by column, and the versions that hosts report. */
export async function measure(table, { rows, columns }, { trust, untrusted }, options) {
  const gets = rows.filter(({ task }) => task === "get");
  const relay = gets.length > 0 ? await startServers([...gets, untrusted], columns) : undefined;
  if (table === "dropIn") for (const row of rows) row.port = await listen(echoServer(row).unref());
  const setup = { table, trust, relay, named: options.profile };
  const hosts = [];
  const samples = {};
  const closeAll = () => Promise.all(hosts.map(([, host]) => host.close()));
  try {
    for (const row of rows) {
      if (hosts.length === 0 || row.restart) {
        await closeAll();
        hosts.length = 0;
        for (const column of columns) hosts.push([column, await startHost(column, setup)]);
        if (gets.length > 0) for (const [column, host] of hosts) await checkRefusal(column, host, untrusted);
      }
      console.error(`[${process.uptime().toFixed().padStart(3)}s] ${row.name}`);
      samples[row.id] = await measureRow(row, hosts, setup, options);
    }
  } finally {
    await closeAll();
  }
  return { samples, versions: hosts.flatMap(([, { version }]) => version ?? []) };
}
