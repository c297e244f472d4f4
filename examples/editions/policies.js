import { featuresOf, Refusal } from "./edition.js";

const DAY = 86_400_000;

/** By id. A Map, so that a client that asks for "constructor" finds nothing. */
export const POLICIES = new Map([
  ["guest", { anonymous: true, warnDays: 30 }],
  ["viewer", { requires: ["view"], warnDays: 30 }],
  ["studio", { requires: ["view", "edit"], warnDays: 30 }],
  ["hub", { requires: ["share"], warnDays: 60 }],
]);

/** Applies a policy to a verified certificate, or to none. Returns `{ services, warning }`, or throws a Refusal. */
export function applyPolicy(policies, id, certificate) {
  const policy = policies.get(id);
  if (!policy) throw new Refusal("there is no such policy");
  if (!certificate && !policy.anonymous) throw new Refusal("this policy needs a certificate");

  const services = policy.anonymous ? [] : featuresOf(certificate);
  const lacking = policy.requires?.filter((feature) => !services.includes(feature)) ?? [];
  if (lacking.length > 0) throw new Refusal(`the edition lacks ${lacking.join(" and ")}`);

  const daysLeft = certificate ? Math.ceil((certificate.notAfter - Date.now()) / DAY) : Infinity;
  if (daysLeft > policy.warnDays) return { services };
  return { services, warning: `the certificate runs out within ${daysLeft} ${daysLeft === 1 ? "day" : "days"}` };
}
