/** Tries one client in each situation. Returns what came of each attempt, and what the verify callback saw in it. */
export async function attempt(ask, { otherCa, ...settings }) {
  const situations = {
    good: {},
    wrongCa: { ca: otherCa },
    wrongCaWithoutVerify: { ca: otherCa, verify: undefined },
    vetoed: { veto: true },
    anonymous: { cert: undefined, key: undefined },
  };
  const results = {};
  for (const [name, { veto, ...changes }] of Object.entries(situations)) {
    const calls = [];
    function callback(ok, { depth, certificate }) {
      calls.push([depth, certificate.commonName, ok]);
      return ok && !(veto && depth === 0);
    }
    results[name] = await ask({ ...settings, verify: { callback }, ...changes }).then(
      (answer) => ({ answer, calls }),
      ({ code, message }) => ({ error: { code, message }, calls }),
    );
  }
  return results;
}
