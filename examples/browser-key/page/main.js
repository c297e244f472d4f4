import { get } from "./get.js";
import { enrol, forgetIdentity, loadIdentity } from "./identity.js";
import init from "./libssl-wasm/src/index.js";

const [fields, form, status, log] = ["fieldset", "form", "output", "pre"].map((tag) => document.querySelector(tag));
const [openssl, { trust, relay }] = await Promise.all([init(), fetch("settings.json").then((answer) => answer.json())]);

const ACTIONS = {
  async enrol() {
    await enrol(openssl, "enrol", document.querySelector("input").value);
    return "Enrolled. Reload the page if you like, then connect.";
  },
  async connect() {
    const { answer } = await get(openssl, { relay, host: "internal.example", trust, ...(await loadIdentity()) });
    return answer;
  },
  async forget() {
    await forgetIdentity();
    return "The key is gone for good.";
  },
};

async function showIdentity() {
  const { cert, key } = (await loadIdentity()) ?? {};
  status.value = cert ? `${openssl.parseCertificates(cert)[0].subject}, extractable: ${key.extractable}` : "none";
  fields.disabled = false;
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  fields.disabled = true;
  log.textContent = await ACTIONS[event.submitter.value]().catch((error) => `failed: ${error.message}`);
  await showIdentity();
});
await showIdentity();
