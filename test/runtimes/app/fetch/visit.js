// What every runtime does with libssl-wasm/fetch. test/conformance/fetch-runtimes.js starts the servers, and knows the right results.
const textOf = async (response) => (await response).text();

async function visitNginx(fetch, url, large) {
  const response = await fetch(url);
  const many = await Promise.all(Array.from({ length: 30 }, () => textOf(fetch(url))));
  const compressed = await fetch(`${url}/large.txt`);
  const whole = (await compressed.text()) === large;
  return [
    response.tls.peerCertificate.subject,
    await response.text(),
    new Set(many).size,
    compressed.headers.get("content-encoding"),
    whole,
  ];
}

async function visitNode(fetch, url) {
  const seen = async (...call) => {
    const { method, headers, body } = await (await fetch(...call)).json();
    return [method, headers["content-length"] ?? "none", body];
  };
  const failure = (promise) => promise.then(String, (error) => `${error.name} ${error.cause?.code ?? ""}`.trim());
  const form = new FormData();
  form.append("a", new Blob(["b"]), "c");
  const moved = await fetch(`${url}/307?to=/cookies`, { headers: { cookie: "a=b", origin: "anywhere" } });
  const copy = moved.clone();
  const { headers } = await moved.json();
  await copy.text();
  const controller = new AbortController();
  const endless = await fetch(`${url}/endless`, { signal: controller.signal });
  controller.abort();
  const bomb = (await fetch(`${url}/bomb`)).body.getReader();
  const inflatesLittle = (await bomb.read()).value.length < 8 << 20;
  await bomb.cancel();
  return {
    moved: [
      copy instanceof Response,
      copy.url.slice(url.length),
      copy.redirected,
      copy.headers.getSetCookie(),
      headers.cookie,
      headers.origin,
    ],
    stream: await seen(url, { method: "POST", body: new Blob(["ab"]).stream(), duplex: "half" }),
    request: await seen(new Request(`${url}/307?to=/`, { method: "POST", body: "ab" })),
    form: (await seen(url, { method: "POST", body: form }))[2].includes('name="a"; filename="c"'),
    head: (await fetch(url, { method: "HEAD" })).body,
    brotli: headers["accept-encoding"].includes("br") ? await textOf(fetch(`${url}/br`)) : "brotli",
    aborted: await failure(endless.text()),
    short: await failure(textOf(fetch(`${url}/short`))),
    inflatesLittle,
  };
}

/** `dial` is left out where the runtime has TCP. */
export async function visit(createFetch, { options, nginx, nghttpd, node }, dial) {
  const large = Array.from({ length: 400_000 }, (_, index) => index).join();
  const fetch = createFetch({ ...options, dial });
  const results = { nginx: [], node: [] };
  for (const url of nginx) results.nginx.push(await visitNginx(fetch, url, large));
  for (const url of node) results.node.push(await visitNode(fetch, url));
  results.nghttpd = (await textOf(fetch(nghttpd, { method: "POST", body: large }))) === large;
  const distrustful = createFetch({ dial });
  results.defaultRoots = await distrustful(node[0]).then(String, ({ cause }) => cause.code);
  await distrustful.close();
  return results;
}
