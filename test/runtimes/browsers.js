// Each function opens a URL until the test ends, and returns `{ crashed }`, a promise that only ever rejects.
import { after } from "../support/harness.js";
import { debianProgram, launchChromium } from "../support/tools.js";
import { start, temporaryFolder } from "../support/workspace.js";

export async function openInChromium(url, options) {
  const browser = await launchChromium(options);
  after(() => browser.close());
  const page = await browser.newPage();
  const crashed = new Promise((_, reject) => {
    page.on("pageerror", reject).on("crash", () => reject(new Error("the page crashed")));
  });
  crashed.catch(() => {});
  await page.goto(url, { waitUntil: "commit", timeout: 0 });
  return { page, crashed };
}

/** With no name lookup and no proxy, Firefox can't reach the services that it calls when it starts. */
const FIREFOX_PREFERENCES = {
  "network.dns.disabled": true,
  "network.trr.mode": 5,
  "network.proxy.type": 0,
  "network.captive-portal-service.enabled": false,
  "network.connectivity-service.enabled": false,
  "datareporting.policy.dataSubmissionEnabled": false,
  "browser.shell.checkDefaultBrowser": false,
  "browser.aboutwelcome.enabled": false,
  "browser.newtab.preload": false,
  "browser.startup.homepage_override.mstone": "ignore",
  "dom.ipc.processPrelaunch.enabled": false,
  "dom.max_script_run_time": 0,
};

/** Playwright drives only its own build of Firefox, so the page has to report by itself. */
export async function openInFirefox(url) {
  const lines = Object.entries(FIREFOX_PREFERENCES).map((entry) => `user_pref(${JSON.stringify(entry).slice(1, -1)});`);
  const profile = temporaryFolder({ "user.js": lines.join("\n") });
  const env = { PATH: process.env.PATH, HOME: profile, TMPDIR: profile, MOZ_CRASHREPORTER_DISABLE: "1" };
  const args = ["--headless", "--no-remote", "--profile", profile, url];
  const { ended } = start(await debianProgram("firefox-esr"), args, { env });
  const crashed = ended.then(({ stderr }) => Promise.reject(new Error(`Firefox ended:\n${stderr}`)));
  crashed.catch(() => {});
  return { crashed };
}
