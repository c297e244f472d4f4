import { showStatus } from "./status.js";

const form = document.querySelector("form");
const button = document.querySelector("button");
const log = document.querySelector("pre");
const print = (line) => log.append(`${line}\n`);

const ready = fetch("certificates.json").then((response) => response.json());

function callback(preverifyOk, store) {
  print(`verify: depth ${store.depth}, ${store.certificate.subject}: ${preverifyOk ? "ok" : store.errorString}`);
  return preverifyOk;
}

async function connect() {
  const { trust, identities } = await ready;
  const { url, identity } = Object.fromEntries(new FormData(form));
  await showStatus(
    { url, relay: `ws://${location.host}/`, ...identities[identity], trust, verify: { callback } },
    print,
  );
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  button.disabled = true;
  log.replaceChildren();
  await connect().catch((error) => print(`failed: ${(error.cause ?? error).message}`));
  button.disabled = false;
});
button.disabled = false;
