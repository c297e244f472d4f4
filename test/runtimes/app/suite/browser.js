import { relayedSockets, runSuite } from "./index.js";

/** Runs the suite in a page or a worker, and posts the report, or the reason that there is none, to the test's server. */
export async function runInBrowser(modules, starting, stock) {
  let report;
  try {
    const connectSockets = () => relayedSockets(location.origin);
    report = await runSuite(modules, { openssl: await starting, stock, connectSockets });
  } catch (error) {
    report = { failure: `${error}\n${error?.stack}` };
  }
  await fetch("/report", { method: "POST", body: JSON.stringify({ ...report, scope: self.constructor.name }) });
}
