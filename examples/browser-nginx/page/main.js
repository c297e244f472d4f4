import { get } from "./get.js";
import init from "./libssl-wasm/src/index.js";

const form = document.querySelector("form");
const button = document.querySelector("button");
const log = document.querySelector("pre");
const print = (line) => log.append(`${line}\n`);

const ready = Promise.all([init(), fetch("certificates.json").then((response) => response.json())]);

function callback(preverifyOk, store) {
  print(`verify: depth ${store.depth}, ${store.certificate.subject}: ${preverifyOk ? "ok" : store.errorString}`);
  return preverifyOk;
}

async function connect() {
  const [openssl, { trust, identities }] = await ready;
  const { host, identity } = Object.fromEntries(new FormData(form));
  const relay = `ws://${location.host}/`;
  const { info, answer } = await get(openssl, { relay, host, ...identities[identity], trust, callback });
  print(`connected: ${info.protocol}, ${info.cipher}\n\n${answer}`);
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  button.disabled = true;
  log.replaceChildren();
  await connect().catch((error) => print(`failed: ${error.message}`));
  button.disabled = false;
});
button.disabled = false;
