import { Session } from "node:inspector/promises";

const SHOWN = 40;

/** Samples `work`, and returns lines that give the busiest functions' own shares of the time. */
export async function profile(work) {
  const session = new Session();
  session.connect();
  await session.post("Profiler.enable");
  await session.post("Profiler.start");
  await work();
  const { nodes } = (await session.post("Profiler.stop")).profile;
  session.disconnect();
  const hits = new Map();
  for (const { callFrame, hitCount } of nodes) {
    const name = `${callFrame.functionName} ${/[^/]*\.m?js$/.exec(callFrame.url) ?? ""}`;
    if (callFrame.functionName !== "(idle)") hits.set(name, (hits.get(name) ?? 0) + hitCount);
  }
  const total = [...hits.values()].reduce((sum, count) => sum + count);
  const busiest = [...hits].sort(([, a], [, b]) => b - a).slice(0, SHOWN);
  return busiest.map(([name, count]) => `${((100 * count) / total).toFixed(1).padStart(5)}%  ${name}`).join("\n");
}
