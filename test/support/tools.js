// Other people's programs, for use inside a test. One that can't be had makes the test `unavailable`.
import * as tools from "../tools/get.js";
import { skip, unavailable } from "./harness.js";

export { freePort, untilListening } from "../tools/ports.js";

/** Options for a test that uses a tool, since the first use downloads it. */
export const WITH_TOOLS = { timeout: 15 * 60_000 };

const orUnavailable =
  (get) =>
  (...args) =>
    get(...args).catch((error) => {
      // Few machines have micromamba, so a CI that has it says so. Its failure to deliver is never excused.
      if (error instanceof tools.MissingMicromamba && !process.env.EXPECT_MICROMAMBA) skip(error.message);
      if (error instanceof tools.MissingTool) unavailable(error.message);
      throw error;
    });

export const debianProgram = orUnavailable(tools.debianProgram);
export const condaProgram = orUnavailable(tools.condaProgram);
export const compiledProgram = orUnavailable(tools.compiledProgram);
export const debianSource = orUnavailable(tools.debianSource);
export const npmPackages = orUnavailable(tools.npmPackages);
export const tlsLibrary = orUnavailable(tools.tlsLibrary);
export const npmTool = orUnavailable(tools.npmTool);
export const importTool = orUnavailable(tools.importTool);

const CHROMIUM_FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--no-proxy-server",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
];

/** Playwright's `Browser` for a headless Chromium that reaches loopback alone. The caller closes it. */
export async function launchChromium({ args = [] } = {}) {
  const [executablePath, { chromium }] = await Promise.all([debianProgram("chromium"), importTool("playwright-core")]);
  return chromium.launch({ executablePath, args: [...CHROMIUM_FLAGS, ...args], timeout: 5 * 60_000 });
}
