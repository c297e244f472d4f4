import { bytes, text } from "./world.js";

async function ask({ readable, writable }) {
  await writable.getWriter().write(bytes("ping"));
  let answer = "";
  for await (const chunk of readable) answer += text(chunk);
  return answer;
}

/** Visits the test's TLS server with each identity. `dial` makes the runtime's own kind of TCP connection. */
export async function visit({ port, trust, identities }, dial) {
  const results = [];
  for (const identity of identities) {
    try {
      results.push(await ask(await dial({ trust, ...identity }, "127.0.0.1", port)));
    } catch (error) {
      results.push(error.alertReceived ?? error.stack);
    }
  }
  return results;
}
